import math

import pytest

from benchmarks.opendss_peer import OpenDSS
from benchmarks.relcalc_peer import IEEE_FEEDERS
from engines import build_engine
from engines.capabilities import element_values
from twin_models import InputError
from twin_models.events import Event
from twin_models.importing import Assumptions, import_network
from twin_models.loading import parse_model

needs_feeders = pytest.mark.skipif(not IEEE_FEEDERS.is_dir(), reason="the IEEE feeders are not in ../shared")

FEEDER = """Clear
New Circuit.t basekv=69 bus1=hv pu=1.02 mvasc3=900 mvasc1=700
New Transformer.sub buses=[hv a] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000]
~ xhl=8 %imag=1 %noloadloss=0.2
New LineCode.oh units=km rmatrix=[.3|.1 .3|.1 .1 .3] xmatrix=[.7|.3 .7|.2 .3 .7] cmatrix=[9|-2 9|-1 -2 9]
~ normamps=300
New Line.main bus1=a bus2=b linecode=oh length=6 units=km
New Fuse.main MonitoredObj=Line.main RatedCurrent=9999
New Line.swapped bus1=b.3.1.2 bus2=c.1.2.3 linecode=oh length=3 units=km
New Line.spur phases=1 bus1=b.2 bus2=d.2 r1=.9 x1=.5 r0=.9 x0=.5 length=4 units=km
New Line.tie bus1=a.3.1.2 bus2=c linecode=oh length=9 units=km
New Transformer.reg phases=1 buses=[d.2 e.2] kvs=[7.2 7.2] kvas=[900 900] xhl=.01 %loadloss=.01
New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60 ctprim=100 r=2 x=1
New Transformer.pole phases=1 windings=3 buses=[c.1.2 s.1.0 s.0.2] kvs=[12.47 .12 .12] kvas=[50 50 50]
~ %rs=[.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Transformer.plant buses=[c p] conns=[wye delta] kvs=[12.47 .48] kvas=[500 500] xhl=5 taps=[.975 1]
New Load.b bus1=b kv=12.47 kw=1500 pf=.9
New Load.c bus1=c.3.1 phases=1 conn=delta kv=12.47 kw=500 pf=.85 model=5
New Load.e bus1=e.2 phases=1 kv=7.2 kw=600 pf=.9 model=2
New Load.s1 bus1=s.1 phases=1 kv=.12 kw=12 model=4 vminpu=.7
New Load.s12 bus1=s.1.2 phases=1 kv=.24 kw=20
New Load.p bus1=p conn=delta kv=.48 kw=300
New Capacitor.c bus1=c kv=12.47 kvar=600
New CapControl.c capacitor=c element=Line.main type=kvar on=900 off=-100
New Capacitor.delta bus1=b kv=12.47 kvar=300 conn=delta
New PVSystem.roof phases=1 bus1=d.2 kv=7.2 kva=200 pmpp=180 irradiance=.8
New Generator.mill bus1=c kv=12.47 kw=300 kvar=50
Open Line.tie 2
Set VoltageBases=[69 12.47 .48 .208]
CalcVoltageBases
"""


def imported(tmp_path, script):
    (tmp_path / "feeder.dss").write_text(script)
    return import_network([tmp_path / "feeder.dss"], Assumptions())


def assert_equals_opendss(engine, peer, pu, share, ignored=()):
    """Compare each bus's lowest voltage, and each rated line's loading."""
    values = {quantity["on"]: quantity["values"] for quantity in element_values(engine)}
    kv, voltages, currents = engine.model.nominal_voltages(), peer.voltages(), peer.currents()
    lowest = {bus: low * math.sqrt(3) / kv[bus] for bus, (low, _) in voltages.items() if bus not in ignored}
    assert {bus: values["nodes"][bus] for bus in lowest} == pytest.approx(lowest, abs=pu)
    assert engine.assess().metrics["min_voltage_pu"] == pytest.approx(min(lowest.values()), abs=pu)
    loadings = {
        b.id: currents[b.id] / b.rating_a for b in engine.model.branches if b.rating_a and b.id in currents
    }
    assert {name: values["links"].get(name, 0) for name in loadings} == pytest.approx(loadings, abs=share)


@pytest.mark.parametrize(
    ("events", "commands"),
    [
        ([], []),
        ([Event("Switch.tie", "closed")], ["Close Line.tie 2"]),
        ([Event("Load.e", value=1400)], ["Load.e.kW=1400"]),
        ([Event("Load.b", value=7000)], ["Load.b.kW=7000"]),
        ([Event("Load.b", value=0), Event("Load.e", value=0)], ["Load.b.kW=0", "Load.e.kW=0"]),
        ([Event("Line.spur", "down")], ["Open Line.spur 1", "Open Line.spur 2"]),
    ],
)
def test_every_sort_of_element_gives_the_flow_of_opendss(tmp_path, events, commands):
    engine, peer = build_engine(imported(tmp_path, FEEDER).model), OpenDSS([tmp_path / "feeder.dss"], True)
    for event in events:
        engine.apply(event)
    peer.run(*commands, "Solve")
    # Bus p has no earth, so we give its voltages between phases.
    assert_equals_opendss(engine, peer, 5e-4, 1e-3, ignored={"p"})


@needs_feeders
@pytest.mark.parametrize(
    "script", ["13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss", "123Bus/IEEE123Switches.dss"]
)
def test_ieee_feeders_give_the_flow_of_opendss(script):
    engine = build_engine(import_network([IEEE_FEEDERS / script], Assumptions()).model)
    assert_equals_opendss(engine, OpenDSS([IEEE_FEEDERS / script], True), 1e-4, 1e-3, ignored={"610"})


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("New Load.n bus1=b.1.4 phases=1 kv=7.2", "a neutral that is not solidly earthed"),
        ("Generator.mill.model=3", "a generator that holds its voltage"),
        ("RegControl.reg.reversible=yes", "a regulator that is reversible"),
        ("CapControl.c.type=time", "a capacitor control by time"),
        ("New Transformer.three windings=3 buses=[a x y]", "a transformer between three buses"),
    ],
)
def test_a_circuit_that_would_be_solved_wrongly_keeps_no_electrical_data(tmp_path, more, cause):
    result = imported(tmp_path, FEEDER + more)
    assert any(cause in f.what and "limits are not checked" in f.what for f in result.findings.left_out())
    assert "min_voltage_pu" not in build_engine(result.model).assess().metrics


def lateral(**changes):
    """A load of 500 kW at unity power factor on phase B, behind 5 ohms."""
    return {
        "format": 1,
        "kind": "power",
        "name": "lateral",
        "sources": [{"id": "grid", "bus": "a", "kv": 12.47}],
        "branches": [
            {"id": "L", "from": "a", "to": "b", "phases": "B", "failure_rate_per_yr": 0.1, "repair_h": 4}
            | {"r_ohm": 5, "x_ohm": 0, "rating_a": 100}
        ],
        "loads": [{"id": "P", "bus": "b", "customers": 1, "average_kw": 500, "power_factor": 1}],
    } | changes


def test_a_lateral_carries_its_whole_load_on_one_phase():
    source_v = 12470 / math.sqrt(3)
    load_v = (source_v + math.sqrt(source_v**2 - 4 * 5 * 500e3)) / 2
    found = build_engine(parse_model(lateral())).assess()
    assert found.metrics["min_voltage_pu"] == pytest.approx(load_v / source_v, abs=1e-6)
    assert found.metrics["max_loading"] == pytest.approx(500e3 / load_v / 100, abs=1e-5)
    assert any("line_matrices lacks 1 line" in note for note in found.notes)


def test_a_load_that_the_line_cannot_carry_has_no_voltage():
    engine = build_engine(parse_model(lateral()))
    engine.apply(Event("P", value=5000))
    assert "min_voltage_pu" not in engine.assess().metrics


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"line_matrices": [{"branch": "L", "r_ohm": [1, 0, 1], "x_ohm": [1]}]}, "r_ohm has 3 values"),
        ({"line_matrices": [{"branch": "M", "r_ohm": [1], "x_ohm": [1]}]}, "which is not a line"),
        ({"connections": [{"component": "Q"}]}, "not a load, shunt or generator"),
    ],
)
def test_per_phase_rows_that_do_not_fit_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        parse_model(lateral(**changes))


@needs_feeders
def test_restoration_plans_on_ieee_123_keep_to_the_limits_in_opendss():
    script = IEEE_FEEDERS / "123Bus/IEEE123Switches.dss"
    model = import_network([script], Assumptions()).model
    engine, kv, branches = build_engine(model), model.nominal_voltages(), {b.id: b for b in model.branches}
    usual_a = OpenDSS([script], True).currents()
    for fault in ("Line.l13", "Line.l52", "Line.l73", "Line.l116"):
        after, peer = engine.fork(), OpenDSS([script], True)
        after.fault_sequence([Event(fault, "down")])
        peer.run("Close Line.sw7 2", "Close Line.sw8 2", f"Open {fault} 1", f"Open {fault} 2")
        for switch in model.switches:
            if after.state(switch.id) == "open":
                peer.run(f"Open {switch.branch} {1 + (switch.bus != branches[switch.branch].from_bus)}")
        peer.run("Solve")
        pu = [each * math.sqrt(3) / kv[bus] for bus, both in peer.voltages().items() for each in both]
        assert all(0.95 <= each <= 1.1 for each in pu), fault
        assert all(a <= max(400, usual_a[name]) for name, a in peer.currents().items() if "Line" in name)


def test_a_rating_that_is_only_the_default_of_opendss_is_named(tmp_path):
    result = imported(tmp_path, FEEDER + "New LineCode.bare r1=1\nNew Line.bare bus1=c bus2=z linecode=bare")
    [finding] = [finding for finding in result.findings.assumed() if "NormAmps" in finding.what]
    assert finding.ids == ["Line.spur", "Line.bare"]
