import random

import pytest

from benchmarks.relcalc_peer import AS_RELCALC, IEEE_FEEDERS, RelCalc, head_script
from engines import build_engine
from services.web.layout import lay_out
from simulators.field import Pace
from simulators.power import PowerField
from twin_models import InputError
from twin_models.events import Event
from twin_models.importing import Assumptions, import_network
from twin_models.times import HOUR

needs_feeders = pytest.mark.skipif(not IEEE_FEEDERS.is_dir(), reason="the IEEE feeders are not in ../shared")

HEAD = """Clear
New Circuit.town bus1=a
New Line.main bus1=a bus2=b length=2 units=km
New Load.one bus1=b kW=100
"""


@pytest.fixture
def imported(tmp_path):
    def run(script, head=HEAD, **settings):
        (tmp_path / "master.dss").write_text(head + script)
        return import_network([tmp_path / "master.dss"], Assumptions(**settings))

    return run


def rows(table):
    return {row.id: row for row in table}


def told(findings):
    return {name: finding.what for finding in findings for name in finding.ids}


def random_feeder(rng):
    lines = ["Clear", "New Circuit.random bus1=b0"]
    for n in range(1, rng.randint(5, 40)):
        ends = f"bus1=b{rng.randrange(1, n) if n > 1 else 0} bus2=b{n}"
        size = f"length={rng.uniform(0.1, 3)} units={rng.choice(['km', 'mi', 'kft'])}"
        lines.append(f"New Line.l{n} {ends} {size} faultrate={rng.uniform(0.01, 0.3)}")
        lines.append(f"~ pctperm={rng.choice([20, 55, 100])} repair={rng.uniform(1, 9)}")
        if n > 1 and rng.random() < 0.4:
            lines.append(f"New {rng.choice(['Fuse', 'Recloser', 'Relay'])}.p{n} MonitoredObj=Line.l{n}")
        lines.append(f"New Load.c{n} bus1=b{n} kW={rng.randint(1, 30)} NumCust={rng.randint(1, 90)}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(8))
def test_stated_failure_data_give_the_indices_of_relcalc(tmp_path, seed):
    (tmp_path / "feeder.dss").write_text(random_feeder(random.Random(seed)))
    scripts = [tmp_path / "feeder.dss", head_script(tmp_path, "Line.l1")]
    assert_equals_relcalc(scripts, Assumptions())


def assert_equals_relcalc(scripts, assumptions):
    engine, peer = build_engine(import_network(scripts, assumptions).model), RelCalc(scripts)
    metrics = engine.assess().metrics
    assert {name: metrics[name] for name in ("saifi", "saidi")} == pytest.approx(peer.indices(), rel=1e-9)
    rates = {name: point["failure_rate"] for name, point in engine.points().items()}
    assert rates == pytest.approx(peer.load_rates(), rel=1e-9)


@needs_feeders
@pytest.mark.parametrize(
    ("files", "head", "ties_out"),
    [
        (["13Bus/IEEE13Nodeckt.dss"], "Transformer.sub", ""),
        (["123Bus/IEEE123Switches.dss"], "Transformer.reg1a", "Disable Line.sw7\nDisable Line.sw8"),
        (["8500-Node/Master.dss", "8500-Node/Fuses.DSS"], "Reactor.hvmv_sub_hsb", ""),
    ],
    ids=["13", "123", "8500"],
)
def test_ieee_feeders_give_the_indices_of_relcalc(tmp_path, files, head, ties_out):
    scripts = [*(IEEE_FEEDERS / name for name in files), head_script(tmp_path, head, ties_out)]
    assert_equals_relcalc(scripts, AS_RELCALC)


@needs_feeders
@pytest.mark.parametrize(
    ("script", "loads", "kw", "ties", "is_map"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 15, 3466, 0, True),
        ("123Bus/IEEE123Switches.dss", 91, 3490, 2, False),
        ("8500-Node/Master.dss", 1177, 10773.2, 5, True),
    ],
    ids=["13", "123", "8500"],
)
def test_ieee_feeders_are_radial_supplied_drawn_and_simulated(script, loads, kw, ties, is_map):
    result = import_network([IEEE_FEEDERS / script], Assumptions(electrical_data=loads < 1000))
    model, engine = result.model, build_engine(result.model)
    assert len(model.loads) == loads
    assert sum(load.average_kw for load in model.loads) == pytest.approx(kw, abs=0.05) == result.load_in
    assert sum(switch.normally_open for switch in model.switches) == ties
    assert not [finding for finding in result.findings.assumed() if "closed loop" in finding.what]
    normal = engine.assess()
    assert normal.metrics["unserved"] == 0

    places, parents = lay_out(engine.diagram())
    assert (not parents) == is_map
    assert len(set(places.values())) == len(engine.diagram().nodes)

    worst = 0
    field = PowerField(model, Pace(rate_factor=200 / normal.metrics["saifi"], reading_every_s=0), 1, 0)
    for events in field.run_until(1000 * HOUR):
        for event in events:
            engine.apply(event)
        fresh = engine.fork()
        fresh.grid.full_pass()
        assert engine.assess() == fresh.assess()
        assert engine.assess().metrics["faults_unisolated"] == 0
        worst = max(worst, engine.assess().metrics["unserved"])
    assert worst > kw / 2


def test_failure_data_are_in_the_units_of_opendss_and_the_rest_is_assumed(imported):
    result = imported(
        """New LineCode.old units=mi faultrate=0.5 pctperm=50 repair=9
        New Line.own bus1=b bus2=c length=500 units=ft faultrate=0.001 pctperm=40 repair=7
        New Line.part bus1=b bus2=d length=2 units=km faultrate=0.3
        New Line.coded bus1=b bus2=e length=3.218688 units=km linecode=old
        New Line.forgotten bus1=b bus2=f length=100 units=m r1=0.1 x1=0.1
        New Line.copy like=forgotten bus1=b bus2=g
        New Line.cable bus1=b bus2=h length=1 units=km linetype=ug
        New Line.bare bus1=b bus2=i length=10
        New Transformer.t buses=[b j] faultrate=0.02
        New Transformer.u buses=[b k] faultrate=0.02 pctperm=100 repair=36
        """,
        line_rate_per_km_yr=0.1,
    )
    found = {b.id.partition(".")[2]: (b.failure_rate_per_yr, b.repair_h) for b in result.model.branches}
    assert found == {
        "main": (0.2, 5),
        "own": (0.2, 7),
        "part": (0.12, 3),
        "coded": (0.5, 9),
        "forgotten": (0.01, 5),
        "copy": (0.01, 5),
        "cable": (0.04, 30),
        "bare": (0.3048, 5),
        "t": (0, 0),
        "u": (0.02, 36),
    }
    assert "NEVER FAIL" in told(result.findings.assumed())["Transformer.t"]


def test_later_edits_open_commands_and_disabled_elements_are_honoured(imported):
    result = imported(
        """New Line.tie bus1=a bus2=c switch=y
        New Line.spur bus1=b bus2=c length=1 units=km
        New Line.gone bus1=a bus2=c length=1 units=km
        New Line.spare bus1=a bus2=b switch=y enabled=no
        New Line.remote bus1=a bus2=c switch=y
        New SwtControl.motor SwitchedObj=Line.remote SwitchedTerm=2 Normal=open
        New Recloser.r MonitoredObj=Line.spur MonitoredTerm=2
        New Fuse.off MonitoredObj=Line.spur enabled=no
        New Load.two bus1=c kVA=100 pf=0.9 NumCust=40
        New Load.closed bus1=c kW=7
        New Load.solar bus1=c kW=-5
        New Load.one bus1=b kW=110
        /* Load.two.kW=1
        */
        Open Line.tie 2
        Disable Line.gone
        Load.closed.enabled=false
        Edit Line.main length=4 ! and not length=9 units=ft
        Set LoadMult=2
        """
    )
    model = result.model
    assert {load.id: (load.average_kw, load.customers) for load in model.loads} == {
        "Load.one": (220, 1),
        "Load.two": (180, 40),
    }
    assert {s.id: (s.bus, s.type, s.normally_open) for s in model.switches} == {
        "Breaker.main": ("a", "breaker", False),
        "Switch.tie": ("c", "disconnector", True),
        "Switch.spare": ("a", "disconnector", True),
        "SwtControl.motor": ("c", "disconnector", True),
        "Recloser.r": ("c", "recloser", False),
    }
    assert rows(model.branches)["Line.main"].length_km == 4
    assert {"Line.gone", "Fuse.off", "Load.closed (7 kW)", "Load.solar (-10 kW)"} <= told(
        result.findings.left_out()
    ).keys()


def test_a_bank_is_one_path_but_two_full_transformers_back_each_other_up(imported):
    bank = "".join(f"New Transformer.r{n} phases=1 bank=reg buses=[b.{n} c.{n}]\n" for n in (1, 2, 3))
    pair = "New Transformer.x buses=[c d]\nNew Transformer.y buses=[c d]\nNew Load.two bus1=d kW=50\n"
    star = "New Transformer.z windings=3 buses=[b e f]\nNew Load.e bus1=e kW=1\nNew Load.f bus1=f kW=2\n"
    model = imported(bank + pair + star).model

    def unserved(*down):
        engine = build_engine(model)
        for name in down:
            engine.apply(Event(name, "down"))
        return engine.assess().metrics["unserved"]

    assert [unserved(), unserved("Bank.reg"), unserved("Transformer.x"), unserved("Transformer.z")] == [
        0,
        50,
        0,
        3,
    ]
    rates = {name: point["failure_rate"] for name, point in build_engine(model).points().items()}
    assert rates == pytest.approx({"Load.one": 0.13, "Load.two": 0.145, "Load.e": 0.145, "Load.f": 0.145})


def test_a_script_from_windows_is_read_and_leaves_no_file_behind(tmp_path):
    home = tmp_path / "my grid é"
    (home / "Sub Folder").mkdir(parents=True)
    (home / "Sub Folder/LINES.DSS").write_text(
        HEAD + "New LoadShape.s npts=2 mult=(file=SHAPE.csv)\n", "utf-16"
    )
    (home / "Sub Folder/shape.csv").write_text("1\n0.5\n")
    more = "New Load.two bus1=b kW=5 ! нагрузка\nNew Fuse.f Line.main 1 RatedCurrent=0.001\n"
    (home / "More.dss").write_text(more, "cp1251")
    (home / "xy.csv").write_text("A, 1, 2\nb 3 4\nelsewhere,5,6\n", "utf-8-sig")
    (home / "run.dss").write_text(
        'Set DataPath="C:\\Users\\x"\r\nRedirect "sub folder\\lines.dss"\r\nvar @next=more\r\nredir @next\r\n'
        "Solve\r\nBusCoords XY.CSV\r\nExport Voltages\r\nShow Powers\r\nSave Circuit\r\n"
    )
    before = set(tmp_path.rglob("*"))
    model = import_network([home / "run.dss"], Assumptions()).model
    assert set(tmp_path.rglob("*")) == before
    assert [load.average_kw for load in model.loads] == [100, 5]
    assert [(s.id, s.normally_open) for s in model.switches] == [("Fuse.f", False)]
    assert [(bus.id, bus.x, bus.y) for bus in model.buses] == [("a", 1, 2), ("b", 3, 4)]


@pytest.mark.parametrize(
    ("head", "script", "message"),
    [
        (HEAD, "Redirect nowhere.dss", r'master.dss, line 5: no file "nowhere.dss"'),
        (HEAD, "Redirect MASTER.dss", "line 5: .* the redirects go round"),
        (HEAD, "\nNew Line.x bus1=a bus2=c linecode=nope", r'line 6: OpenDSS says: .*"nope" not found'),
        (HEAD, "Line.main.length=-1", r'id "Line.main": failure_rate_per_yr is -0.065'),
        (HEAD, "Disable Load.one", "no load in service"),
        ("", "! nothing", "it makes no circuit"),
    ],
)
def test_a_bad_script_is_named_with_its_line(imported, head, script, message):
    with pytest.raises(InputError, match=message):
        imported(script, head)
