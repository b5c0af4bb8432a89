import random
from pathlib import Path

import pytest

from engines import build_engine
from twin_models import InputError
from twin_models.events import Event
from twin_models.importing import Assumptions, import_network


@pytest.fixture(scope="module")
def pp():
    import pandapower.topology  # slow, so not while tests are collected

    return pandapower


def saved(pp, net, folder, **settings):
    pp.to_json(net, folder / "net.json")
    return import_network([folder / "net.json"], Assumptions(**settings))


def test_oberrhein_loses_the_load_that_pandapower_finds_unsupplied(pp):
    path = Path(pp.__file__).parent / "networks/mv_oberrhein.json"
    net, result = pp.from_json(path), import_network([path], Assumptions())
    kw = 1000 * net.load.p_mw * net.load.scaling
    assert sum(load.average_kw for load in result.model.loads) == pytest.approx(kw.sum()) == result.load_in
    assert len(result.model.buses) == len(net.bus)
    normal, closed = build_engine(result.model), net.switch.closed.copy()
    rng, seen = random.Random(1), set()
    for _ in range(25):
        line = rng.choice(net.line.index)
        moved = [rng.choice(closed.index[closed]), rng.choice(closed.index[~closed])]
        net.line["in_service"] = net.line.index != line
        net.switch["closed"] = closed ^ closed.index.isin(moved)
        engine = normal.fork()
        engine.apply(Event(net.line.name[line], "down"))
        for switch, state in zip(moved, ("open", "closed"), strict=True):
            engine.apply(Event(net.switch.name[switch], state))
        lost = kw[net.load.bus.isin(pp.topology.unsupplied_buses(net))].sum()
        assert engine.assess().metrics["unserved"] == pytest.approx(lost)
        seen.add(round(lost))
    assert len(seen) > 10


def test_switches_scaling_own_columns_and_what_is_out_of_service(pp, tmp_path):
    net = pp.create_empty_network()
    a, b, c, d, dead, e, f = (
        pp.create_bus(net, 20, name=name, geodata=(7.5, 48 + n / 100)) for n, name in enumerate("AXXDZEF")
    )
    net.bus.loc[dead, "in_service"] = False
    pp.create_ext_grid(net, a)
    pp.create_switch(net, a, b, "b", type="CB", name="coupler")
    pp.create_line(net, b, c, 2, "NAYY 4x50 SE", parallel=2)
    own = pp.create_line(net, c, d, 1, "48-AL1/8-ST1A 10.0", failure_rate_per_yr=0.7, repair_h=2)
    pp.create_line(net, a, d, 1, "48-AL1/8-ST1A 10.0", in_service=False, name="spare")
    pp.create_line(net, d, dead, 1, "48-AL1/8-ST1A 10.0")
    pp.create_switch(net, c, own, "l", type="LBS")
    pp.create_switch(net, b, d, "b", closed=False, name="tie")
    pp.create_transformer3w(net, d, e, f, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, c, 0.2, scaling=0.5, customers=30)
    pp.create_load(net, d, 0.3)
    pp.create_asymmetric_load(net, e, 0.01, 0.02, 0.03)
    pp.create_motor(net, f, 0.09, 0.9, efficiency_percent=90, loading_percent=50)
    pp.create_load(net, d, 9, in_service=False)
    pp.create_load(net, dead, 8)
    pp.create_sgen(net, d, 1)

    result = saved(pp, net, tmp_path, kw_per_customer=10, load_factor=0.5)
    model = result.model
    assert [(load.peak_kw, load.average_kw, load.customers) for load in model.loads] == [
        (100, 50, 30),
        (300, 150, 30),
        (60, 30, 6),
        (50, 25, 5),
    ]
    assert result.load_in == pytest.approx(510) == result.load_out
    left_out = {name for finding in result.findings.left_out() for name in finding.ids}
    (misfit,) = left_out - {"spare", "line 3", "load 2 (9000 kW)", "load 3 (8000 kW)"}
    assert len(left_out) == 5
    assert "has a winding of 110 kV" in misfit
    assert not model.has_electrical_data
    points = build_engine(model).points()
    # The cable is 2 x 2 km at 0.04, with no switch between it and the bus that the tie leaves from.
    assert points["load 0"]["outage_h"] == pytest.approx(0.16 * 30 + 0.7 * 1)
    assert points["load 1"]["outage_h"] == pytest.approx(0.16 * 30 + 0.7 * 2)
    assert points["motor 0"]["failure_rate"] == pytest.approx(0.16 + 0.7 + 0.015)

    tied = saved(pp, net, tmp_path, disabled_as_ties="all").model
    assert {s.branch for s in tied.switches if s.normally_open} == {"spare", "tie link"}

    net.line.loc[own, "to_bus"] = 99
    with pytest.raises(
        InputError, match='table line, index 1: to_bus is "99", which is not in the bus table'
    ):
        saved(pp, net, tmp_path)
