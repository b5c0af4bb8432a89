import json

import pytest

from services.cli import check
from tests.support.twins import Bench, at
from twin_models import load_model

MODEL = """format: 1
kind: power
name: north
sources: [{id: grid, bus: A}]
branches:
  - {id: L1, from: A, to: B, failure_rate_per_yr: 0.1, repair_h: 4}
switches: [{id: CB1, branch: L1, bus: A, type: breaker}]
loads:
  - {id: P, bus: B, customers: 3, average_kw: 40}
"""


@pytest.fixture
def checked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(model, config="", *, strict=False):
        (tmp_path / "m.yaml").write_text(model)
        (tmp_path / "c.yaml").write_text("twins: [m.yaml]\n" + config)
        status = 0
        try:
            check.run(tmp_path / "c.yaml", {}, strict=strict, as_json=True)
        except SystemExit as stop:
            status = stop.code
        told = json.loads(capsys.readouterr().out)
        return status, "\n".join(told["errors"]), "\n".join(told["doubts"])

    return run


def test_a_sound_model_has_no_doubt_and_nothing_is_written(checked, tmp_path):
    assert checked(MODEL, strict=True) == (0, "", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.yaml", "m.yaml"]


def test_every_doubt_is_listed_and_only_strict_fails_on_them(checked, tmp_path):
    strays = "".join(f"  - {{id: X{n}, bus: nowhere, customers: 0, average_kw: 1}}\n" for n in range(25))
    model = MODEL.replace("repair_h: 4", "repair_h: 0") + strays
    (tmp_path / "tags.csv").write_text("topic,component,remarks\nrtu/p,P,\n")
    config = "tag_map: tags.csv\nalerts: [{name: low, metric: reliability, below: 2}]\n"
    status, errors, doubts = checked(model, config)
    assert (status, errors, checked(model, config, strict=True)[0]) == (0, "", 2)
    for words in (
        'id "X24": no source can reach',
        '"L1" has a failure rate but no repair time',
        "demand but no customers",
        "in the normal state, unserved is 25 kW",
        'no known column: "remarks"',
        "the rule low fires in the normal state",
        "none of them watches `unserved`",
        '"CB1" can open, but the tag map has no tag',
    ):
        assert words in doubts


def test_errors_in_rules_and_tags_come_together(checked, tmp_path):
    (tmp_path / "tags.csv").write_text("topic,component\nrtu/p,CB9\n")
    status, errors, _ = checked(MODEL, "tag_map: tags.csv\nalerts: [{name: a, metric: unservd, above: 0}]\n")
    assert (status, "CB9" in errors, 'did you mean "unserved"' in errors) == (2, True, True)


def test_it_foresees_that_an_open_switch_would_vanish_from_the_data_folder(checked, tmp_path):
    checked(MODEL)
    bench = Bench(tmp_path / "reltwin-data", load_model("m.yaml"))
    bench.send(at(0, "CB1", "open"))
    edited = MODEL.replace("CB1", "Q1")
    assert '"CB1" is open in reltwin-data, and the model no longer has it' in checked(edited)[2]
    assert checked(edited + "renamed: {CB1: Q1}\n")[2] == ""
    assert "was its name changed?" in checked(MODEL.replace("north", "south"))[2]
    bench.close()
