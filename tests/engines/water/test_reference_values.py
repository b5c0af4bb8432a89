"""Figures from an independent program, and from WNTR run here."""

import copy
import random

import networkx
import numpy as np
import pytest
from scipy.optimize import root

from benchmarks import wntr_peer
from engines.capabilities import unsupplied_nodes
from engines.water.supply import npri
from tests.support.water_networks import EXPECTED, TWO_LOOP, engine_of, packaged, random_network

TOLERANCE = EXPECTED["tolerance"]


def tolerance_of(name, demand):
    return TOLERANCE["pressure_m"] if "pressure" in name else TOLERANCE.get(name, 0.001 * demand)


def test_the_index_follows_its_published_curve():
    pressures, values = np.array(EXPECTED["npri_curve"]).T
    assert npri(pressures) == pytest.approx(values)


@pytest.mark.parametrize("case", EXPECTED["assess"], ids=lambda c: f"{c['model']}-{c['down']}-{c['hour']}")
def test_a_reference_case(case):
    network = TWO_LOOP if case["model"] == "two-loop.yaml" else packaged(case["model"].removesuffix(".inp"))
    engine = engine_of(network, *((link, "down") for link in case["down"]), hour=case["hour"])
    demand, points = case["metrics"]["demand"], engine.points()
    pairs = [(engine.assess().metrics, case["metrics"]), *((points[n], p) for n, p in case["points"].items())]
    for found, expected in pairs:
        for name, value in expected.items():
            assert found[name] == pytest.approx(value, abs=tolerance_of(name, demand)), name
    with_demand = [name for name in case["cut_off"] if points[name]["demand"]]
    assert engine.assess().metrics["junctions_cut_off"] == len(with_demand)
    assert unsupplied_nodes(engine) == case["cut_off"]


def cut_off_in(peer, results):
    graph, status = networkx.DiGraph(), results.link["status"].iloc[0].to_dict()
    graph.add_edges_from(("", source) for source in [*peer.reservoir_name_list, *peer.tank_name_list])
    for name, link in peer.links():
        if status[name]:
            graph.add_edge(link.start_node_name, link.end_node_name)
            if link.link_type != "Pump" and not getattr(link, "check_valve", False):
                graph.add_edge(link.end_node_name, link.start_node_name)
    return set(peer.junction_name_list) - networkx.descendants(graph, "")


def assert_as_wntr(engine, peer, down, folder):
    """WNTR's figures behind closed links mean nothing, and it lets an inflow there push through them."""
    twin = engine.fork()
    twin.restore(((link, "state"), "down") for link in down)
    points, theirs = twin.points(), wntr_peer.solve(peer, down, folder)
    cut_off = cut_off_in(peer, theirs)
    if inflows := [name for name in cut_off if peer.get_node(name).base_demand < 0]:
        peer = copy.deepcopy(peer)
        for name in inflows:
            peer.get_node(name).demand_timeseries_list[0].base_value = 0
        theirs = wntr_peer.solve(peer, down, folder)
    heads, flows = (theirs.node[table].iloc[0].to_dict() for table in ("head", "demand"))
    for name, junction in peer.junctions():
        if name in cut_off:
            assert points[name]["pressure_m"] == points[name]["supplied"] == 0
        elif (ours := points[name])["demand"] > 0:
            pressure = max(0, heads[name] - junction.elevation)
            assert ours["pressure_m"] == pytest.approx(pressure, abs=TOLERANCE["pressure_m"]), (down, name)
            assert ours["supplied"] == pytest.approx(1000 * flows[name], abs=0.01, rel=0.001), (down, name)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "hour", "failures"),
    [("Net1", 6, 6), ("Net2", 3, 6), ("Net3", 18, 6), ("ky4", 7, 2), ("ky10", 0, 2), ("Net6", 7, 2)],
)
def test_wntr_agrees_on_its_networks_intact_and_with_failures(name, hour, failures, tmp_path):
    engine, peer = engine_of(packaged(name), hour=hour), wntr_peer.load(packaged(name), hour)
    rng, machines = random.Random(1), [*peer.pump_name_list, *peer.valve_name_list]
    assert_as_wntr(engine, peer, [], tmp_path)
    for number in range(failures):
        down = rng.sample(peer.pipe_name_list, 3) + rng.sample(machines, min(number % 2, len(machines)))
        assert_as_wntr(engine, peer, down, tmp_path)


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_agree_with_a_solver_written_here(seed):
    """Continuity at each junction, with Hazen-Williams flows, solved by scipy."""
    text = random_network(seed, plain=True)
    tables, section = {}, None
    for line in filter(None, text.split("\n")):
        section = line if line.startswith("[") else section
        tables.setdefault(section, []).extend([] if line == section else [line.split()])
    down = random.Random(seed).sample([pipe[0] for pipe in tables["[PIPES]"]], 2)
    pipes = [pipe for pipe in tables["[PIPES]"] if pipe[0] not in down]
    graph = networkx.Graph([("R", "T"), *((pipe[1], pipe[2]) for pipe in pipes)])
    fed = networkx.node_connected_component(graph, "R")
    emitters = {name for name, _ in tables.get("[EMITTERS]", ())}
    junctions = {
        row[0]: (float(row[1]), float(row[2]) * (0.4 if row[3:] else 1)) for row in tables["[JUNCTIONS]"]
    }
    wet, live = [name for name in junctions if name in fed], [pipe for pipe in pipes if pipe[1] in fed]

    def outflows(name, head):
        pressure = max(0, head - junctions[name][0])
        return junctions[name][1] * min(1, pressure / 26) ** 0.5, 0.3 * (name in emitters) * pressure**0.5

    def imbalance(unknown):
        heads = dict(zip(wet, unknown, strict=False)) | {"R": float(tables["[RESERVOIRS]"][0][1]), "T": 45}
        balance, gaps = {name: sum(outflows(name, heads[name])) for name in wet}, []
        for (_, start, end, *numbers, _), lps in zip(live, unknown[len(wet) :], strict=True):
            length, millimetres, c, minor = map(float, numbers)
            q, d = abs(lps) / 1000, millimetres / 1000
            loss = (
                10.667 * length * q**1.852 / c**1.852 / d**4.871 + minor * (4 * q / np.pi / d**2) ** 2 / 19.63
            )
            gaps.append(heads[start] - heads[end] - np.sign(lps) * loss)
            balance[start], balance[end] = balance.get(start, 0) + lps, balance.get(end, 0) - lps
        return [*(balance[name] for name in wet), *gaps]

    heads = {}
    if live:
        solved = root(imbalance, [40.0] * len(wet) + [1.0] * len(live), method="lm")
        assert np.abs(imbalance(solved.x)).max() < 1e-3
        heads = dict(zip(wet, solved.x, strict=False))
    points = engine_of(text, *((link, "down") for link in down), hour=1).points()
    for name, (elevation, demand) in junctions.items():
        head = heads.get(name, elevation)
        expected = (max(0, head - elevation), demand, *outflows(name, head))
        found = [points[name][figure] for figure in ("pressure_m", "demand", "supplied", "leakage")]
        assert found == pytest.approx(expected, abs=0.02), name
