import random

import pytest

from benchmarks.opendss_peer import OpenDSS
from benchmarks.relcalc_peer import IEEE_FEEDERS
from engines import build_engine
from twin_models.events import Event
from twin_models.importing import Assumptions, import_network

needs_feeders = pytest.mark.skipif(not IEEE_FEEDERS.is_dir(), reason="the IEEE feeders are not in ../shared")

HEAD = """Clear
New Circuit.t basekv=12.47 bus1=src
New Line.l1 bus1=src bus2=a length=1 units=km
"""


@pytest.fixture
def imported(tmp_path):
    def run(script):
        (tmp_path / "master.dss").write_text(HEAD + script)
        return import_network([tmp_path / "master.dss"], Assumptions()).model

    return run


def loads_off(engine, *events):
    undo = [change for event in events for change in engine.apply(Event(*event.split()))]
    found = {name for name, point in engine.points().items() if not point["supplied"]}
    engine.revert(undo)
    return found


@needs_feeders
@pytest.mark.parametrize(
    ("script", "sample", "further"),
    [
        ("13Bus/IEEE13Nodeckt.dss", None, []),
        ("123Bus/IEEE123Switches.dss", None, []),
        ("ckt5/Master_ckt5.dss", 4, ["Line.s_mdv201_hn_21038_ab28191-1a0"]),
        ("ckt24/master_ckt24.dss", 3, ["Line.05410_27433373bb"]),
        ("8500-Node/Master.dss", 3, ["Line.cap_1b"]),
    ],
    ids=["13", "123", "ckt5", "ckt24", "8500"],
)
def test_a_line_taken_out_darkens_the_loads_that_it_does_in_opendss(script, sample, further):
    model = import_network([IEEE_FEEDERS / script], Assumptions(electrical_data=False)).model
    engine, peer = build_engine(model), OpenDSS([IEEE_FEEDERS / script])
    ties = {switch.branch for switch in model.switches if switch.normally_open}
    lines = [b.id for b in model.branches if b.id.startswith("Line.") and b.id not in ties]
    assert not loads_off(engine)
    for line in [*further, *(random.Random(1).sample(lines, sample) if sample else lines)]:
        assert loads_off(engine, f"{line} down") == peer.loads_off([line]), line


def test_laterals_that_meet_at_a_bus_are_not_joined(imported):
    model = imported(
        """New Line.a1 phases=1 bus1=a.1 bus2=p.1 length=1 units=km
        New Line.a2 phases=1 bus1=p.1 bus2=m.1 length=1 units=km
        New Line.b1 phases=1 bus1=a.2 bus2=m.2 length=1 units=km
        New Fuse.a MonitoredObj=Line.a1
        New Fuse.b MonitoredObj=Line.b1
        New Load.pa bus1=p.1 phases=1 kv=7.2 kw=30
        New Load.ma bus1=m.1 phases=1 kv=7.2 kw=20
        New Load.mb bus1=m.2 phases=1 kv=7.2 kw=70
        """
    )
    engine = build_engine(model)
    assert loads_off(engine, "Line.a1 down") == {"Load.pa", "Load.ma"}
    rates = [point["failure_rate"] for point in engine.points().values()]
    assert rates == pytest.approx([3 * 0.065, 3 * 0.065, 2 * 0.065])


def test_a_load_on_a_dead_phase_is_off_and_named(imported, caplog):
    model = imported(
        """New Line.l2 phases=1 bus1=a.1 bus2=b.1 length=1 units=km
        New Load.pa bus1=b.1 phases=1 kv=7.2 kw=30
        New Load.pb bus1=b.2 phases=1 kv=7.2 kw=70
        """
    )
    assert build_engine(model).assess().metrics["unserved"] == 70
    assert '"Load.pb": it is off supply in the normal state: it needs phase B' in caplog.text


def test_a_neutral_neither_carries_supply_nor_is_needed(imported):
    engine = build_engine(
        imported(
            """New Line.hot phases=3 bus1=a.1.2.3 bus2=b.1.2.3
            New Line.neutral phases=1 bus1=a.4 bus2=b.4
            New Reactor.rod phases=1 bus1=a.4 bus2=a.0 r=1 x=0
            New Line.pair phases=2 bus1=b.3.0 bus2=c.1.2
            New Line.odd phases=1 bus1=b.2 bus2=d.11
            New Load.b bus1=b.1.4 phases=1 kv=7.2 kw=1
            New Load.c bus1=c.1.2 phases=1 kv=7.2 kw=1
            New Load.d bus1=d.11 phases=1 kv=7.2 kw=1
            """
        )
    )
    assert loads_off(engine) == set()
    assert loads_off(engine, "Line.hot down") == {"Load.b", "Load.c", "Load.d"}


def test_each_fuse_of_a_bank_and_each_open_conductor_acts_on_its_own_phase(imported):
    script = "".join(
        f"""New Transformer.t{n} phases=1 bank=t buses=[a.{n} b.{n}]
        New Fuse.f{n} MonitoredObj=Transformer.t{n}
        New Load.b{n} bus1=b.{n} phases=1 kw=1
        New Load.c{n} bus1=c.{n} phases=1 kw=1
        """
        for n in (1, 2, 3)
    )
    engine = build_engine(imported(script + "New Line.on bus1=b bus2=c\nOpen Line.on 1 3"))
    assert loads_off(engine) == {"Load.c3"}
    assert loads_off(engine, "Switch.on closed", "Fuse.f2 open") == {"Load.b2", "Load.c2"}


@pytest.mark.parametrize("states", ["Normal=open state=closed", "state=closed Normal=open", "action=open"])
def test_a_switch_that_is_open_by_either_word_is_normally_open(imported, states):
    script = "New Line.s bus1=a bus2=b switch=y\nNew Load.b bus1=b\nNew SwtControl.s SwitchedObj=Line.s "
    assert [s.id for s in imported(script + states).switches if s.normally_open] == ["SwtControl.s"]


def test_a_stray_nul_at_the_end_of_a_line_is_passed_over(imported):
    model = imported(
        "New Line.l2 bus1=a bus2=b length=2\n~ units=km\0\r\nNew Load.b bus1=b kw=100 ! farm\0\r\n"
    )
    assert (model.branches[1].length_km, model.loads[0].average_kw) == (2, 100)


def test_duplicates_that_the_script_allows_are_all_kept(imported):
    model = imported("Set AllowDuplicates=yes\nNew Load.x bus1=a kw=100\nNew Load.x bus1=src kw=40\n")
    assert {d.id: (d.bus, d.average_kw) for d in model.loads} == {
        "Load.x": ("a", 100),
        "Load.x~2": ("src", 40),
    }
