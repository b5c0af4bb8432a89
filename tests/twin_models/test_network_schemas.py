import copy
import functools

import pytest

from tests.support.cyber_power_systems import WIND
from tests.support.network_checks import CASES
from twin_models import InputError, load_model, parse_model
from twin_models.files.documents import read_document
from twin_models.files.writing import write_model

BRIDGE, TINY = CASES / "fuel/bridge.yaml", CASES / "cyber-power/tiny.yaml"
PART = {"id": "P"}
DEEP = functools.reduce(lambda block, _: {"series": [block]}, range(30), PART)


def edited(path, table, change):
    document = read_document(path)
    (document[table][0] if table else document).update(copy.deepcopy(change))
    return parse_model(document, path.name)


@pytest.mark.parametrize(
    ("path", "table", "change", "cause"),
    [
        (
            BRIDGE,
            "links",
            {"to": "TOPP"},
            'links, id "A": to is "TOPP", which is not a node; did you mean "TOP"',
        ),
        (BRIDGE, "links", {"to": "IN"}, 'from and to are both "IN"'),
        (BRIDGE, "links", {"reliability": 90}, "reliability is 90; give 1 or less"),
        (BRIDGE, "links", {"failure_rate_per_yr": 1}, "reliability and failure_rate_per_yr; give only one"),
        (BRIDGE, "nodes", {"failure_rate_per_yr": 1}, "needs horizon_h"),
        (BRIDGE, "nodes", {"role": "depot"}, "no node has the role source"),
        (BRIDGE, "nodes", {"equipment": {"id": "A"}}, "duplicate id"),
        (BRIDGE, "nodes", {"equipment": {"k": 2, "of": [PART]}}, "only 1 blocks"),
        (BRIDGE, "nodes", {"equipment": {"k": 0, "of": [PART]}}, "k is 0; give 1 or more"),
        (BRIDGE, "nodes", {"equipment": {"of": [PART]}}, "k and of go together"),
        (BRIDGE, "nodes", {"equipment": {"series": []}}, "give at least 1"),
        (BRIDGE, "nodes", {"equipment": {"id": "G", "series": [PART]}}, "this has id and series"),
        (BRIDGE, "nodes", {"equipment": {"series": [PART], "reliability": 1}}, "only a part has reliability"),
        (BRIDGE, "nodes", {"equipment": PART | {"reliabilty": 1}}, 'did you mean "reliability"'),
        (BRIDGE, "nodes", {"equipment": DEEP}, "past the limit"),
        (
            BRIDGE,
            None,
            {"links": [{"id": "L", "from": "IN", "to": "OUT"}] * 50_000},
            "more than the limit of 50,000",
        ),
        (TINY, "segments", {"failure_rate_per_yr": 1}, 'id "A": repair_h is missing'),
        (TINY, "segments", {"repair_h": 1}, "failure_rate_per_yr is missing"),
        (TINY, "segments", {"id": "SW"}, "duplicate id"),
        (TINY, "lines", {"to": "SW"}, "which is not a segment"),
        (TINY, "cyber_links", {"to": "A"}, "which is not a cyber node"),
        (TINY, "generators", {"type": "wind"}, "needs `wind`"),
        (TINY, "dependencies", {"emu": "SW"}, "which is not an EMU"),
        (TINY, "dependencies", {"element": "SRV"}, "not a segment, line or generator"),
        (TINY, "load_levels", {"probability": 0.4}, "sum to 0.9"),
        (TINY, None, {"load_profile": "ieee-rts-79"}, "not both"),
        (TINY, None, {"wind": WIND | {"rated_m_s": 3}}, "cut_in_m_s below rated_m_s"),
        (TINY, None, {"wind": WIND | {"std_m_s": 1e9}}, "times mean_m_s"),
        (TINY, None, {"lines": [{}] * 5000}, "more than the limit of 5,000"),
    ],
)
def test_a_fault_is_told_with_its_file_and_cause(path, table, change, cause):
    with pytest.raises(InputError, match=path.name) as refusal:
        edited(path, table, change)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("path", "table", "change", "warning"),
    [
        (BRIDGE, None, {"links": []}, "no source can reach it"),
        (BRIDGE, "nodes", {"demand_l": 5}, "counts only on a station"),
        (TINY, None, {"cyber_links": []}, "no server can reach its EMU"),
        (TINY, None, {"generators": []}, "no generator can reach it"),
    ],
)
def test_what_is_probably_not_meant_is_warned_of(path, table, change, warning, caplog):
    edited(path, table, change)
    assert warning in caplog.text


@pytest.mark.parametrize("reference", ["isin", "damavand", CASES / "fuel/equipment.yaml"])
def test_a_written_model_reads_back_the_same(reference, tmp_path):
    write_model(load_model(reference), tmp_path / "copy.yaml")
    assert load_model(tmp_path / "copy.yaml") == load_model(reference)


def test_tables_may_be_files(tmp_path):
    (tmp_path / "nodes.csv").write_text("id;role;reliability;demand_l\nA;Source;0,9;\nB;station;;10\n")
    (tmp_path / "links.csv").write_text("id,from,to,two_way\nL,B,A,TRUE\n")
    (tmp_path / "m.yaml").write_text("format: 1\nkind: fuel\nname: m\nnodes: nodes.csv\nlinks: links.csv\n")
    model = load_model(tmp_path / "m.yaml")
    assert (model.nodes[0].reliability, model.nodes[1].demand_l, model.links[0].two_way) == (0.9, 10, True)


@pytest.mark.parametrize("kind", ["fuel", "cyber-power"])
def test_the_example_in_the_manual_is_a_sound_model(kind, tmp_path, caplog):
    page = (CASES.parents[1] / f"docs/{kind}.md").read_text(encoding="utf-8")
    (tmp_path / "example.yaml").write_text(page.split("```yaml")[1].split("```")[0])
    assert load_model(tmp_path / "example.yaml").kind == kind
    assert not caplog.text
