"""Overlays, the workbook to fill in, and an import over the model of an earlier one."""

import json
import random

import openpyxl
import pytest
import yaml

from engines import build_engine
from services.cli import export, importing
from services.cli.importing import Keeping
from tests.support.gis import feature, write_geojson
from twin_models import InputError, load_model
from twin_models.failure_rates import failure_rates
from twin_models.loading import BUNDLED_FOLDER, bundled_models

MARCH = [
    feature("source", "grid", (0, 0)),
    feature("breaker", "CB", (2, 0)),
    feature("line", "L1", (0, 0), (1000, 0), length_km=1),
    feature("cable", "K2", (1000, 0), (3000, 0), length_km=2),
    feature("disconnector", "S2", (1003, 0)),
    feature("load", "mill", (1000, 0), average_kw=100),
    feature("load", "village", (3000, 0), average_kw=50),
]
NO_CHANGES = {"down": [], "open": [], "closed": []}


def changed(features, name, **properties):
    return [
        f | {"properties": f["properties"] | properties} if f["properties"]["id"] == name else f
        for f in features
    ]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def import_to_model(source, *overlays, **keeping):
        if isinstance(source, list):
            source = write_geojson(tmp_path / f"export-{len(list(tmp_path.iterdir()))}.geojson", source)
        for name, text in (overlay for overlay in overlays if isinstance(overlay, tuple)):
            (tmp_path / name).write_text(text)
        files = [tmp_path / (each[0] if isinstance(each, tuple) else each) for each in overlays]
        capsys.readouterr()
        importing.run([source], tmp_path / "m.yaml", None, [], True, Keeping(files, **keeping))
        return json.loads(capsys.readouterr().out), load_model("m.yaml")

    return import_to_model


def edit(tmp_path, change):
    document = yaml.safe_load((tmp_path / "m.yaml").read_text())
    change(
        document, {row["id"]: row for table in ("branches", "switches", "loads") for row in document[table]}
    )
    (tmp_path / "m.yaml").write_text("# my remark\n" + yaml.safe_dump(document))


def rows(table, *fields):
    return {row.id: tuple(getattr(row, field) for field in fields) for row in table}


def test_ids_win_over_rules_and_particular_rules_over_general_ones(run):
    told, model = run(
        MARCH,
        (
            "ids.csv",
            "Assets 2026\n\nID;Customers;Repair (min);Name;Owner\n"
            "village;250;;;us\nl1;;90;Mill road;us\nL9;;1;;\n",
        ),
        (
            "rules.csv",
            "type,failure_rate_per_km_yr,repair_h,customers\ncable,0.01,20,\nline,0.3,6,\nload,,,3\npole,1,,\n",
        ),
    )
    assert rows(model.branches, "failure_rate_per_yr", "repair_h") == {"L1": (0.3, 1.5), "K2": (0.02, 20)}
    assert rows(model.loads, "customers") == {"mill": (3,), "village": (250,)}
    assert model.names == {"L1": "Mill road"}
    assert [each["unmatched"] for each in told["overlays"]] == [['"L9" (row 6)'], ['type "pole" (row 5)']]


def test_a_row_for_a_line_that_was_cut_is_shared_by_its_pieces(run):
    tapped = [*MARCH, feature("load", "farm", (250, 0), average_kw=5)]
    _, model = run(tapped, ("a.csv", "id,failure_rate_per_yr,repair_h\nL1,0.4,7\n"))
    found = rows(model.branches, "failure_rate_per_yr", "repair_h")
    assert (found["L1"], found["L1~2"]) == (pytest.approx((0.1, 7)), pytest.approx((0.3, 7)))


@pytest.mark.parametrize(
    ("sheet", "told"),
    [
        ("id,repair_h\nK2,4\nL1,-1\n", "a.csv, row 3: repair_h is -1"),
        ("id,repair_h\nL1,4\nL1,5\n", 'row 3: repair_h of "L1" differs from that in row 2'),
        ("id,customers,repiar_h\nL1,,4\n", 'did you mean "repair_h"'),
        ("customers,repair_h\n1,4\n", 'no column "id"'),
    ],
)
def test_a_bad_overlay_is_refused_by_its_row_and_nothing_is_written(run, tmp_path, sheet, told):
    with pytest.raises(InputError, match=told):
        run(MARCH, ("a.csv", sheet))
    assert not (tmp_path / "m.yaml").exists()


def test_overlays_serve_water_fuel_and_the_systems_of_a_coupled_model(run, tmp_path):
    rules = "id,type,failure_rate_per_km_yr,repair_h\n,pipe,0.5,\n3,,,2\n"
    _, water = run(BUNDLED_FOLDER / "two-loop.inp", ("pipes.csv", rules))
    assert (water.failure_rates_per_yr()["1"], water.repair_hours()["3"], water.repair_hours()["1"]) == (
        0.5,
        2,
        8,
    )
    node = load_model("damavand").nodes[1].id
    _, fuel = run(bundled_models()["damavand"], ("f.csv", f"id,failure_rate_per_yr\n{node},3\n"), fresh=True)
    assert (fuel.nodes[1].failure_rate_per_yr, fuel.nodes[1].reliability) == (3, None)
    grid = load_model("town").systems[0]
    sheet = f"id,customers\n{grid.id}/{grid.model.loads[0].id},77\n"
    _, town = run(bundled_models()["town"], ("t.csv", sheet), fresh=True)
    assert town.systems[0].model.loads[0].customers == 77


@pytest.mark.parametrize("name", ["rbts-bus2-microgrids", "two-loop", "damavand", "isin", "bar25", "town"])
def test_an_exported_workbook_that_nobody_filled_in_changes_nothing(run, tmp_path, name):
    export.run(name, [tmp_path / "x.xlsx"], NO_CHANGES)
    told, model = run(bundled_models()[name], "x.xlsx")
    assert model == load_model(name)
    assert told["overlays"][0]["rows"] > 5
    assert [told["overlays"][0][key] for key in ("values", "unmatched", "unused")] == [0, [], []]


def test_only_the_cells_that_were_filled_in_outlast_a_change_in_the_source(run, tmp_path):
    run(MARCH)
    export.run("m.yaml", [tmp_path / "x.xlsx"], NO_CHANGES)
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    header = [cell.value for cell in book["loads"][1]]
    book["loads"].cell(3, header.index("customers") + 1, 250)
    book.save(tmp_path / "x.xlsx")
    run(MARCH, "x.xlsx")
    _, model = run(changed(changed(MARCH, "village", average_kw=60, customers=2), "S2", normally_open=True))
    assert rows(model.loads, "customers", "average_kw")["village"] == (250, 60)
    assert rows(model.switches, "normally_open")["S2"] == (True,)
    export.run("m.yaml", [tmp_path / "x.xlsx"], NO_CHANGES)
    assert (tmp_path / "x.backup-1.xlsx").exists()


def test_the_next_import_keeps_overlays_name_and_edits_and_says_what_changed(run, tmp_path):
    _, first = run(MARCH, ("a.csv", "id,customers\nvillage,250\n"))

    def by_hand(document, row):
        row["L1"]["repair_h"], row["mill"]["average_kw"], document["switching_h"] = 2, 111, 0.5
        document["loads"].append(
            {"id": "pump", "bus": row["village"]["bus"], "customers": 1, "average_kw": 9}
        )

    edit(tmp_path, by_hand)
    edited, before = (tmp_path / "m.yaml").read_text(), load_model("m.yaml")
    april = changed(changed(MARCH, "L1", length_km=3), "mill", average_kw=120)
    april += [
        feature("line", "A0", (3000, 0), (3000, 500)),
        feature("load", "farm", (3000, 500), average_kw=5),
    ]
    for turn in range(2):
        told, model = run(april)
        assert (model.name, model.switching_h) == (first.name, 0.5)
        assert rows(model.branches, "failure_rate_per_yr", "repair_h")["L1"] == (0.195, 2)
        assert rows(model.loads, "customers", "average_kw") == {
            "farm": (1, 5),
            "mill": (1, 111),
            "village": (250, 50),
            "pump": (1, 9),
        }
        if not turn:
            changes = told["changes"]
            assert (changes["added"]["loads"], changes["added"]["branches"], changes["removed"]) == (
                ["farm"],
                ["A0"],
                {},
            )
            assert [(c["id"], c["before"], c["after"]) for c in changes["conflicts"]] == [("mill", 120, 111)]
            assert [changes["indices"]["saidi"][when] for when in ("before", "after")] == [
                build_engine(each).assess().metrics["saidi"] for each in (before, model)
            ]
    assert (told["backup"], told["changes"]["changed"]) == (None, [])
    assert (tmp_path / "m.backup-1.yaml").read_text() == edited


def test_an_edit_that_no_longer_fits_stops_the_import_and_one_with_no_record_is_backed_up(
    run, tmp_path, caplog
):
    run(MARCH)
    fuse = {"id": "F", "branch": "K2", "type": "fuse"}
    edit(tmp_path, lambda document, row: document["switches"].append(fuse | {"bus": row["K2"]["to"]}))
    edited = (tmp_path / "m.yaml").read_text()
    with pytest.raises(InputError, match='switches, id "F": branch is "K2", which is not a branch'):
        run([MARCH[index] for index in (0, 1, 2, 5)])
    assert (tmp_path / "m.yaml").read_text() == edited
    (tmp_path / "m.yaml.import").unlink()
    told, _ = run(MARCH)
    assert told["changes"]["removed"] == {"switches": ["F"]}
    assert (tmp_path / told["backup"]).read_text() == edited
    assert "not merged" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_any_renames_are_recognised_and_overlays_and_edits_follow_them(run, tmp_path, seed):
    rng = random.Random(seed)
    _, first = run(MARCH, ("a.csv", "id,customers,repair_h\nvillage,250,\nK2,,11\n"))
    edit(tmp_path, lambda _, row: row["S2"].update(remote=True))
    names = rng.sample(["CB", "L1", "K2", "S2", "mill", "village"], rng.randint(1, 6))
    before, features = load_model("m.yaml"), MARCH
    for suffix in ("-b", "-c"):
        for name in names:
            features = changed(features, name + "-b" * (suffix == "-c"), id=name + suffix)
        told, model = run(rng.sample(features, len(features)))
        assert [told["changes"][key] for key in ("added", "removed", "changed")] == [{}, {}, []]
        assert told["overlays"][0]["unmatched"] == []
    assert model.renamed == {name + old: name + "-c" for name in names for old in ("", "-b")}
    assert build_engine(model).assess().metrics == pytest.approx(build_engine(before).assess().metrics)
    assert sorted(failure_rates(model).values()) == sorted(failure_rates(first).values())


def test_a_given_rename_needs_no_likeness_and_a_retired_id_is_not_taken_as_renamed(run):
    run(MARCH)
    moved = [*changed(MARCH, "CB", id="CB9")[:4], feature("disconnector", "S7", (2997, 0)), *MARCH[5:]]
    with pytest.raises(InputError, match='the source has no "S8"'):
        run(moved, renames=["S2=S8"])
    told, model = run(moved, renames=["S2=S7"], retired=["CB"])
    assert (model.renamed, model.retired) == ({"S2": "S7"}, ["CB"])
    assert told["changes"]["removed"] == {"switches": ["CB"]}


def test_results_export_as_a_layer(run, tmp_path):
    run(MARCH)
    export.run("m.yaml", [tmp_path / "r.geojson"], NO_CHANGES | {"open": ["S2"]})
    found = {
        f["properties"]["id"]: f["properties"]
        for f in json.loads((tmp_path / "r.geojson").read_text())["features"]
    }
    assert (found["village"]["unserved"], found["S2"]["state"], found["mill"]["outage_h"]) == (
        50,
        "open",
        0.065 * 5,
    )
    with pytest.raises(InputError, match="nothing in it has a longitude"):
        export.run("rbts-bus2", [tmp_path / "r.geojson"], NO_CHANGES)
