import json
import math
import random
import shutil
import zipfile

import pyogrio
import pytest

from engines import build_engine
from engines.diagram import web_mercator
from tests.support import gis
from tests.support.gis import feature, write_geojson, write_layer
from twin_models import InputError
from twin_models.events import Event
from twin_models.exporting import geo_features
from twin_models.importing import Assumptions, import_network
from twin_models.importing.gis import layers
from twin_models.importing.mapping import GisMapping
from twin_models.loading import parse_model

PLAIN = Assumptions(feeder_breakers=False, transformer_protection=False)
# A main of 1 km with a breaker, a fused lateral that taps it at 600 m, and a load on the main at 300 m.
FEEDER = [
    feature("source", "grid", (0, 0)),
    feature("breaker", "CB", (3, 0.2)),
    feature("line", "main", (0.3, 0), (500, 0), (1000, 0), failure_rate_per_km_yr=0.1, repair_h="4 h"),
    feature("cable", "lateral", (600, 500), (600, 0.6), failure_rate_per_yr=0.2, repair_h=10),
    feature("fuse", "F", (600, 0.3)),
    feature("load", "mill", (300, 0.5), customers=1, average_kw=100),
    feature("load", "village", (1000, 0), customers=9, average_kw=50),
    feature("load", "farm", (600, 500.4), customers=10, average_kw=20),
]


@pytest.fixture
def imported(tmp_path):
    def run(features, assumptions=PLAIN, **mapping):
        path = write_geojson(tmp_path / "net.geojson", features)
        return import_network([path], assumptions, mapping=GisMapping(**mapping))

    return run


def indices(model):
    metrics = build_engine(model).assess().metrics
    return [metrics[name] for name in ("saifi", "saidi", "eens", "unserved")]


def off_supply(model, name, state):
    engine = build_engine(model)
    engine.apply(Event(name, state))
    return sorted(name for name, point in engine.points().items() if not point["supplied"])


def test_a_tap_and_a_load_on_the_line_give_the_indices_worked_by_hand(imported):
    found = imported(FEEDER)
    model = found.model
    # All see the main's 0.1 a year for 4 h, and the farm also its lateral's 0.2 a year for 10 h.
    assert indices(model) == pytest.approx([0.1 + 0.1, 0.4 + 1, 170 * 0.4 + 20 * 2, 0], rel=1e-3)
    assert {b.id: round(b.length_km, 2) for b in model.branches} == {
        "main": 0.3,
        "main~2": 0.3,
        "main~3": 0.4,
        "lateral": 0.5,
    }
    assert {s.id: s.branch for s in model.switches} == {"CB": "main", "F": "lateral"}
    assert off_supply(model, "main", "down") == ["farm", "mill", "village"]
    assert [kind for kind, _ in found.draft.doubts] == ["unclear"]
    assert model.geographic


def test_a_switch_in_the_middle_of_a_line_cuts_it_and_an_open_one_parts_two_feeders(imported):
    model = imported(
        [
            feature("source", "west", (0, 0)),
            feature("source", "east", (900, 0)),
            feature("line", "L", (900, 0), (0, 0)),
            feature("recloser", "R", (200, 0)),
            feature("disconnector", "tie", (600, 0), normal_state="Open"),
            feature("load", "near", (100, 0), average_kw=1),
            feature("load", "far", (400, 0), average_kw=1),
            feature("load", "beyond", (700, 0), average_kw=1),
        ]
    ).model
    assert off_supply(model, "R", "open") == ["far"]
    assert off_supply(model, "east", "down") == ["beyond"]


def test_a_transformer_at_a_point_feeds_its_load_behind_its_fuse_and_the_line_runs_on(imported):
    model = imported(
        [
            feature("source", "grid", (0, 0)),
            feature("transformer", "main", (0, 0)),
            feature("line", "L", (0, 0), (900, 0)),
            feature("transformer", "T1", (300, 0), customers=12, average_kw=40),
            feature("fuse", "F1", (300, 0)),
            feature("transformer", "T2", (600, 0)),
            feature("line", "service", (600, 0), (600, 40)),
            feature("load", "house", (600, 40), average_kw=2),
            feature("load", "end", (900, 0), average_kw=2),
        ]
    ).model
    assert off_supply(model, "F1", "open") == off_supply(model, "T1", "down") == ["T1 load"]
    assert off_supply(model, "T2", "down") == ["house"]
    assert off_supply(model, "main", "down") == ["T1 load", "end", "house"]


def test_gaps_crossings_and_islands_are_listed_and_written_as_a_layer_that_gdal_opens(imported, tmp_path):
    features = [
        *FEEDER[:3],
        FEEDER[6],
        feature("line", "short", (200, 3), (200, 300)),
        feature("load", "cut off", (200, 300), average_kw=7),
        feature("line", "over", (1000, 0), (800, 100), (800, -100)),
    ]
    draft = imported(features).draft
    assert draft.doubts == [
        ("island", "no source reaches short and 1 more, with 1 load"),
        ("gap", "short stops 3.0 m short of main"),
        ("crossing", "main and over cross, and are not joined"),
    ]
    (tmp_path / "doubts.geojson").write_bytes(draft.doubts_layer)
    info = pyogrio.read_info(tmp_path / "doubts.geojson")
    assert (info["features"], info["crs"], info["geometry_type"]) == (3, "EPSG:4326", "Point")
    gap = json.loads(draft.doubts_layer)["features"][1]["geometry"]["coordinates"]
    assert gis.in_metres([gap])[0] == pytest.approx((200, 3), abs=0.02)
    assert indices(imported(features, Assumptions(snap_m=4)).model)[-1] == 0


def test_node_ids_win_over_geometry_and_need_none(imported):
    model = imported(
        [
            feature("source", "grid", bus=1),
            feature("line", "A", (0, 0), (500, 0), **{"from": 1, "to": 2}),
            feature("line", "B", (900, 0), (530, 0), from_node=2.0, to_node="3"),
            feature("line", "apart", (900, 0), (900, 90), **{"from": 4, "to": 5}),
            feature("line", "C", length_km=2, **{"from": 3, "to": 6}),
            feature("fuse", "F", branch="C", bus=3),
            feature("load", "fed", bus=6, average_kw=1),
            feature("load", "not fed", (900, 90), average_kw=5),
        ]
    ).model
    assert indices(model)[-1] == 5
    assert off_supply(model, "F", "open") == ["fed", "not fed"]
    assert gis.in_metres([model.places["3"]])[0] == pytest.approx((900, 0), abs=0.02)


def test_a_mapping_serves_own_names_codes_and_units_and_a_wrong_one_is_refused(imported):
    features = [
        feature(None, None, (0, 0), ART="UW", NR="grid"),
        feature(None, None, (0, 0), (800, 0), ART=7, NR="K1", Baujahr=1971),
        feature(None, None, (400, 0), ART="LTS", NR="S1", STELLUNG="aus"),
        feature(None, None, (800, 0), ART="ONS", NR="P1", LAST="0,25", KUNDEN=80),
        feature(None, None, (800, 0), ART="ONS", NR="P2", LAST="1", KUNDEN=80, STATUS="stillgelegt"),
        feature(None, None, (100, 0), ART="Mast", NR="M1"),
    ]
    attributes = {"id": "nr", "type": "ART", "average_mw": "LAST", "customers": "KUNDEN"}
    attributes |= {"normally_open": "STELLUNG", "in_service": "STATUS"}
    codes = {
        "type": {"UW": "source", "7": "cable", "lts": "disconnector", "ONS": "load", "Mast": "ignore"},
        "normally_open": {"aus": "true"},
        "in_service": {"stillgelegt": "false"},
    }
    found = imported(features, attributes=attributes, codes=codes)
    assert [(p.id, p.average_kw, p.customers) for p in found.model.loads] == [("P1", 250, 80)]
    assert (found.model.switches[0].normally_open, found.model.branches[0].repair_h) == (True, 30)
    assert ["Baujahr"] in [finding.ids for finding in found.findings.left_out()]
    with pytest.raises(InputError, match='no layer has "KUNDE"; did you mean "KUNDEN"'):
        imported(features, attributes=attributes | {"customers": "KUNDE"}, codes=codes)
    with pytest.raises(InputError, match='feature 3, id "S1": normally_open is "aus"'):
        imported(features, attributes=attributes, codes={"type": codes["type"]})
    with pytest.raises(InputError, match=r'types are not known: "ONS" \(2\), "UW"'):
        imported(features, attributes={"type": "ART"})


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize("form", ["shapefiles", "zip", "gpkg"])
def test_layers_in_other_formats_and_projections_give_the_same_model(imported, tmp_path, form):
    folder = tmp_path / "export"
    folder.mkdir()
    features = [f | {"properties": f["properties"] | {"id": f["properties"]["id"] + "ü"}} for f in FEEDER]
    features[2]["properties"] = {"type": "line", "id": "main", "failure_rate_per_yr": 0.1, "repair_h": 4}
    for name, crs, sort in (("wires", "EPSG:3857", "LineString"), ("points", "EPSG:2154", "Point")):
        own = [each for each in features if each["geometry"]["type"] == sort]
        if form == "gpkg":
            write_layer(folder / "net.gpkg", own, crs, name)
        else:
            write_layer(folder / f"{name}.shp", own, "EPSG:3035" if name == "points" else crs)
            (folder / f"{name}.cpg").unlink()
    source = {"shapefiles": folder, "gpkg": folder / "net.gpkg", "zip": tmp_path / "export.zip"}[form]
    shutil.make_archive(tmp_path / "export", "zip", tmp_path, "export")
    model, reference = import_network([source], PLAIN).model, imported(features).model
    assert indices(model) == pytest.approx(indices(reference), rel=1e-5)
    assert [(b.id, b.from_bus) for b in model.branches] == [(b.id, b.from_bus) for b in reference.branches]
    assert [b.length_km for b in model.branches] == pytest.approx(
        [b.length_km for b in reference.branches], abs=1e-5
    )


def random_network(seed):
    """Return a radial model with ties, on a grid so that no lines overlap, and its places and bends."""
    rng = random.Random(seed)
    cells, branches, switches = {(0, 0): "b0"}, [], []
    while len(branches) < 25:
        (x, y), (dx, dy) = rng.choice(list(cells)), rng.choice(((1, 0), (-1, 0), (0, 1), (0, -1)))
        is_tie, start = (x + dx, y + dy) in cells, cells[x, y]
        end = cells.setdefault((x + dx, y + dy), f"b{len(cells)}")
        if any({start, end} == {b["from"], b["to"]} for b in branches):
            continue
        name, rates = (
            f"L{len(branches)}",
            {"failure_rate_per_yr": rng.random(), "repair_h": rng.uniform(2, 9)},
        )
        branches.append({"id": name, "from": start, "to": end} | rates)
        for bus in (start, end):
            if (is_tie and bus == start) or start == bus == "b0" or rng.random() < 0.4:
                own = {
                    "type": rng.choice(("breaker", "fuse", "disconnector")),
                    "normally_open": is_tie and bus == start,
                }
                switches.append({"id": f"S{len(switches)}", "branch": name, "bus": bus} | own)
    loads = [
        {"id": f"P{b}", "bus": b, "customers": rng.randint(1, 99), "average_kw": 9} for b in cells.values()
    ]
    document = {"format": 1, "kind": "power", "name": "net", "sources": [{"id": "grid", "bus": "b0"}]}
    model = parse_model(document | {"branches": branches, "switches": switches, "loads": loads})
    places = {bus: (200 * x, 200 * y) for (x, y), bus in cells.items()}
    middles = {
        b.id: [sum(ends) / 2 + 20 for ends in zip(places[b.from_bus], places[b.to_bus], strict=True)]
        for b in model.branches
    }
    return model, places, {name: [tuple(middle)] for name, middle in middles.items()}


@pytest.mark.parametrize("seed", range(12))
def test_a_shuffled_and_misaligned_network_comes_back_with_the_same_indices(imported, tmp_path, seed):
    model, places, routes = random_network(seed)
    features = gis.features_of_model(model, places, routes, off_m=0.45, seed=seed, with_ids=seed % 3 == 0)
    found = imported(features)
    assert indices(found.model) == pytest.approx(indices(model), rel=1e-9)
    assert found.draft.doubts == []
    assert imported(features[::-1]).model == found.model
    (tmp_path / "again.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": geo_features(found.model)})
    )
    again = import_network([tmp_path / "again.json"], PLAIN).model
    assert (indices(again), again.routes) == (pytest.approx(indices(model), rel=1e-9), found.model.routes)


def test_the_diagram_follows_each_route_from_its_start(imported):
    model = imported(
        [
            FEEDER[0],
            feature("line", "L", (900, 0), (900, 50), (0, 50), (0, 0)),
            feature("load", "P", (900, 0)),
        ]
    ).model
    diagram = build_engine(model).diagram()
    link = next(link for link in diagram.links if link.component == "L")
    start = next(node.position for node in diagram.nodes if node.id == link.start)
    assert diagram.geographic
    assert gis.in_metres(gis.bends(model)["L"]) == [pytest.approx(p, abs=0.02) for p in ((0, 50), (900, 50))]
    assert math.dist(start, link.via[0]) == pytest.approx(50 / math.cos(math.radians(48.4)), rel=0.01)
    assert web_mercator(180, 0) == pytest.approx((20_037_508.34, 0))


def test_features_that_share_an_id_or_have_none_all_stay(imported):
    features = [
        feature("source", 1, (0, 0)),
        feature("line", 1, (0, 0), (90, 0)),
        feature("load", None, (90, 0)),
    ]
    features += [feature("load", "P", (40, 0), average_kw=kw) for kw in (1, 2, 2)]
    model = imported(features).model
    assert (model.sources[0].id, model.branches[0].id) == ("source 1", "line 1")
    assert sorted(load.average_kw for load in model.loads) == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("a.geojson", "{", "not valid JSON"),
        ("a.geojson", "[1]", "not GeoJSON"),
        ("a.geojson", '{"features": []}', "holds no GIS feature"),
        (
            "a.geojson",
            '{"features": [{"geometry": {"type": "LineString", "coordinates": [[1, 2]]}}]}',
            "feature 1",
        ),
        (
            "a.geojson",
            '{"features": [{"geometry": {"type": "Point", "coordinates": [NaN, 2]}}]}',
            "not a number",
        ),
        ("a.geojson", json.dumps({"features": [{}] * 11}), "more than the limit of 10 features"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not a GeoPackage"),
        ("a.gpkg", "SQLite format 3\0", "cannot be read"),
        ("a.shp", "\0\0\x27\x0a", "its .shx file is missing"),
        ("case9.m", "mpc.bus = [", "it is a MATPOWER case.*from_mpc"),
        ("net.txt", "[GENERAL]\nCYME_VERSION=8.2", "it is a CYME network.*export"),
        ("net.xml", '<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"/>', "Other dialects of CIM"),
        ("net.xlsx", "", "it is a table.*--overlay"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, monkeypatch, name, content, told):
    monkeypatch.setattr(layers, "MAX_FEATURES", 10)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=told):
        import_network([tmp_path / name], PLAIN)


def test_an_archive_writes_nothing_outside_and_is_bounded(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write_geojson(tmp_path / "net.geojson", FEEDER), "x.geojson")
        archive.writestr(str(tmp_path / "out.txt"), " " * 10_000)
    assert len(import_network([tmp_path / "a.zip"], PLAIN).model.loads) == 3
    assert not (tmp_path / "out.txt").exists()
    monkeypatch.setattr("twin_models.files.archives.MAX_UNPACKED_BYTES", 9000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        import_network([tmp_path / "a.zip"], PLAIN)
