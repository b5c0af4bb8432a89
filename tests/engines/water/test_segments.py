"""Isolation valves."""

import random

import pandas
import pytest
import wntr

from tests.support.water_networks import TWO_LOOP, engine_of, metrics, packaged
from twin_models.events import Event

# They leave pipes 5 and 6 with junction 6 as one segment, and pipe 8 with junction 7 as the next.
VALVES = [
    {"id": "west", "link": "5", "node": "4"},
    {"id": "south", "link": "6", "node": "7"},
    {"link": "8", "node": "5"},
]


def test_a_broken_pipe_takes_out_its_segment_and_names_the_valves():
    engine = engine_of(TWO_LOOP, ("6", "down"), isolation_valves=VALVES)
    found = engine.assess()
    assert found.details["valves_to_close"] == ["west", "south"]
    assert engine.points() == engine_of(TWO_LOOP, ("5", "down"), ("6", "down")).points()
    assert found.metrics["unserved"] > metrics(TWO_LOOP, ("6", "down"))["unserved"] + 90
    assert (found.metrics["valves_to_close"], found.metrics["components_down"]) == (2, 1)


def test_a_valve_reported_closed_leaves_the_list_and_holds_after_the_repair():
    engine = engine_of(TWO_LOOP, ("6", "down"), ("west", "closed"), isolation_valves=VALVES)
    assert engine.assess().details["valves_to_close"] == ["south"]
    engine.apply(Event("6", "up"))
    assert engine.points() == engine_of(TWO_LOOP, ("5", "closed")).points()
    engine.apply(Event("west", "open"))
    assert engine.assess().metrics == metrics(TWO_LOOP) | {"valves_to_close": 0}


def test_the_valve_between_two_broken_segments_need_not_close():
    found = engine_of(TWO_LOOP, ("6", "down"), ("8", "down"), isolation_valves=VALVES).assess()
    assert found.details["valves_to_close"] == ["west", "8@5"]


def test_a_source_inside_the_segment_is_named():
    found = engine_of(TWO_LOOP, ("2", "down"), isolation_valves=VALVES).assess()
    assert found.metrics["unserved"] == pytest.approx(311.111, abs=0.001)
    assert 'a broken pipe and "1"' in found.notes[-1]


def test_a_failed_pump_takes_out_only_itself():
    text = packaged("Net1").read_text()
    assert metrics(text, ("9", "down"), isolation_valves=[{"link": "31", "node": "31"}])["unserved"] == 0


def test_the_diagram_shows_the_valves_on_their_pipes():
    links = engine_of(TWO_LOOP, isolation_valves=VALVES).diagram().links
    assert [(link.component, d.component, d.node) for link in links for d in link.devices] == [
        ("5", "west", "4"),
        ("6", "south", "7"),
        ("8", "8@5", "5"),
    ]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_segments_are_those_that_wntr_finds(seed):
    peer = wntr.network.WaterNetworkModel(str(packaged("Net3")))
    ends = [
        {"link": n, "node": end}
        for n, link in peer.links()
        for end in (link.start_node_name, link.end_node_name)
    ]
    valves = random.Random(seed).sample(ends, 40 + 40 * seed)
    of_node, of_link, _ = wntr.metrics.valve_segments(peer.to_graph(), pandas.DataFrame(valves))
    engine = engine_of(packaged("Net3").read_text(), isolation_valves=valves)
    network = engine.network
    for pipe in peer.pipe_name_list:
        ours, theirs = engine.hydraulic_model.segments.around(network.link_number[pipe]), of_link[pipe]
        assert {network.link_ids[link] for link in ours.links} == set(of_link.index[of_link == theirs])
        assert {network.node_ids[node] for node in ours.nodes} == set(of_node.index[of_node == theirs])
        bounding = [v for v in valves if (of_link[v["link"]] == theirs) != (of_node[v["node"]] == theirs)]
        assert ours.valves.keys() == {f"{valve['link']}@{valve['node']}" for valve in bounding}
