"""Flows and plans on imported networks, checked in pandapower. `benchmarks/bench_flow.py` has all plans."""

import random

import pytest

from engines.power.restoration.plan import plan_restoration
from tests.support.pandapower_peer import Peer, gaps, made_worse
from twin_models.events import Event

# Element values are rounded to 1e-4 and 1e-5.
CLOSE = pytest.approx((0, 0), abs=1e-4)


@pytest.fixture(scope="module")
def pp():
    import pandapower.networks  # slow, so not while tests are collected

    return pandapower


@pytest.fixture(scope="module")
def oberrhein(pp, tmp_path_factory):
    from pathlib import Path

    net = pp.from_json(Path(pp.__file__).parent / "networks/mv_oberrhein.json")
    net.trafo["tap_pos"], net.load["scaling"], net.sgen["scaling"] = [-2, -3], 0.6, 0
    return Peer(net, tmp_path_factory.mktemp("oberrhein"))


def test_the_flow_follows_switchings_also_into_loops(oberrhein):
    rng = random.Random(1)
    ties, others = (
        [s.id for s in oberrhein.model.switches if s.normally_open == tie] for tie in (True, False)
    )
    for _ in range(4):
        events = [Event(rng.choice(ties), "closed"), Event(rng.choice(others[:300]), "open")]
        engine = oberrhein.engine.fork()
        for event in events:
            engine.apply(event)
        assert gaps(engine, oberrhein.solved(events)) == CLOSE


@pytest.mark.parametrize("fault", ["line 193", "line 62", "line 165"])
def test_a_plan_for_a_hard_fault_passes(oberrhein, fault):
    engine = oberrhein.engine.fork()
    plan = plan_restoration(engine, [fault])
    after = oberrhein.solved([Event(fault, "down"), *plan.trip, *plan.isolate, *plan.restore])
    assert made_worse(oberrhein.solved(), after) == []
    assert engine.assess().metrics["unserved"] < 0.8 * engine.grid.loads["demand"][plan.interrupted].sum()


def test_no_plan_closes_onto_a_crew(oberrhein):
    engine = oberrhein.engine.fork()
    for name, state in (("switch 7", "open"), ("switch 8", "open"), ("switch 14", "closed")):
        engine.apply(Event(name, state))
    for fault in ("line 7", "line 6", "line 4", "line 30"):
        plan = plan_restoration(engine.fork(), [fault])
        assert plan.restore
        assert not {"switch 7", "switch 8"} & {step.component for step in plan.restore}


@pytest.mark.parametrize("spare", [None, 1, 2])
def test_every_sort_of_element_and_a_winding_out_of_service(pp, tmp_path, spare):
    net = pp.create_empty_network(f_hz=60)
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10, 20, 20, 0.4, 20)]
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_transformer(net, 0, 3, "25 MVA 110/20 kV", tap_pos=-2, parallel=2, df=0.8)
    pp.create_line(net, 3, 4, 6, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=2, df=0.9)
    pp.create_transformer(net, 4, 5, "0.63 MVA 20/0.4 kV", tap_pos=1)
    net.trafo.loc[1, "tap_side"] = "lv"
    pp.create_impedance(net, 4, 6, 0.01, 0.03, 10)
    pp.create_load(net, 1, 12, 4, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_load(net, 2, 20, 5, const_i_p_percent=100, const_i_q_percent=100)
    pp.create_load(net, 6, 5, 2, scaling=0.8)
    pp.create_load(net, 4, -1, 0.2)
    pp.create_motor(net, 5, 0.3, 0.85, efficiency_percent=90)
    pp.create_sgen(net, 6, 1, -0.3)
    pp.create_storage(net, 4, 0.5, 1)
    pp.create_shunt(net, 4, -0.6, 0.01, vn_kv=21, step=2, max_step=2)
    net.bus["in_service"] = [bus != spare for bus in buses]
    peer = Peer(net, tmp_path)
    solved = peer.solved()
    assert gaps(peer.engine, solved) == CLOSE
    assert peer.engine.assess().metrics["unserved"] == 0
    if spare:
        return  # pandapower then gives no loading
    legs = [share for name, share in peer.engine.element_values()[0]["values"].items() if "3w" in name]
    assert max(legs) == pytest.approx(solved.res_trafo3w.loading_percent[0] / 100, abs=1e-4)


def test_what_the_flow_cannot_model_takes_the_electrical_data_with_it(pp, tmp_path):
    peer = Peer(pp.networks.case9(), tmp_path)
    assert peer.engine.flow is None
    assert any(
        "cannot model generators" in name for each in peer.imported.findings.left_out() for name in each.ids
    )
