"""What the service gives the console to draw: display names, impaired components, routes and the map."""

import json
import sqlite3

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from engines import build_engine
from engines.analysis.reports import state_report
from services.app.settings import Settings
from services.web.basemap import map_routes, tile_origin
from services.web.drawing import drawing
from tests.support.power_networks import one_load
from twin_models import InputError, load_model, parse_model
from twin_models.events import Event

PNG = b"\x89PNG, as far as anyone looks"
# The width of the Web Mercator world is 40,075,016.7 m.
DEGREE_M = 111_319.49


def client(**settings):
    app = FastAPI()
    app.include_router(map_routes(Settings(**settings)))
    return TestClient(app, base_url="http://localhost/api/v1")


def mbtiles(path, data):
    with sqlite3.connect(path) as file:
        file.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        file.execute("INSERT INTO tiles VALUES (2, 1, 3, ?)", (data,))
    file.close()
    return str(path)


def test_a_name_for_an_unknown_id_is_refused_and_a_system_brings_its_names():
    with pytest.raises(InputError, match='names: the model has no id "CB11"; did you mean "CB1"'):
        build_engine(parse_model(one_load() | {"names": {"CB11": "Feeder"}}))
    system = {"id": "grid", "model": one_load() | {"names": {"CB1": "Feeder", "LP1": "Mill"}}}
    coupled = {
        "format": 1,
        "kind": "coupled",
        "name": "c",
        "systems": [system],
        "names": {"grid/LP1": "Old mill"},
    }
    assert parse_model(coupled).display_names() == {"grid/CB1": "Feeder", "grid/LP1": "Old mill"}


def test_what_is_of_no_use_without_being_down_is_named():
    engine = build_engine(load_model("town"))
    assert "impaired" not in state_report(engine)
    for event in (
        Event("hospital/switch", "down"),
        Event("fuel/north", value=0),
        Event("tower/beam", value=0),
    ):
        engine.apply(event)
    assert state_report(engine)["impaired"] == {
        "hospital/emu": "no link to a server",
        "hospital/diesel": "no control",
        "fuel/north": "empty",
        "tower/beam": "no area left",
    }


def test_a_truss_load_has_its_modelled_value_and_its_reading():
    engine = build_engine(load_model("town"))
    engine.apply(Event("tower/wind", value=31))
    assert drawing(engine)["modelled"]["tower/wind"] == {"load_kn": 25}
    assert state_report(engine)["readings"] == {"tower/wind": {"load_kn": 31}, "tower/wires": {}}


def test_a_route_and_the_maps_outlines_are_drawn_in_one_projection(tmp_path):
    places = {"buses": [{"id": "A", "x": 1, "y": 0}, {"id": "B", "x": 3, "y": 0}], "geographic": True}
    drawn = drawing(
        build_engine(parse_model(one_load() | places | {"routes": [{"id": "L1", "via": "2 0.01"}]}))
    )
    [bend], metres = (
        next(k["via"] for k in drawn["links"] if k["component"] == "L1"),
        drawn["mercator_metres"],
    )
    assert (bend["x"] * metres, -bend["y"] * metres) == pytest.approx(
        (2 * DEGREE_M, DEGREE_M / 100), abs=metres / 1000
    )

    shapes = [
        {"type": "Polygon", "coordinates": [[[1, 0], [2, 0.01]]]},
        {"type": "Point", "coordinates": [5, 5]},
    ]
    (file := tmp_path / "m.geojson").write_text(json.dumps({"features": [{"geometry": s} for s in shapes]}))
    assert client(map=str(file)).get("map").json()["outlines"] == [[[111319.5, 0], [222639.0, 1113.2]]]


def test_tiles_come_from_the_file_counted_from_the_north_and_from_nowhere_by_default(tmp_path):
    served = client(map=mbtiles(tmp_path / "a ?.mbtiles", PNG))
    assert served.get("map").json()["zooms"] == [2, 2]
    assert (served.get("map/2/1/0").content, served.get("map/2/1/3").status_code) == (PNG, 204)
    assert (client().get("map").json(), tile_origin(Settings())) == ({"credit": None}, "")
    assert (
        tile_origin(Settings(map="https://maps.example:8443/{z}/{x}/{y}.png")) == "https://maps.example:8443"
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("vector.mbtiles", None, "vector tiles cannot be shown"),
        ("text.mbtiles", "no database", "cannot be read as MBTiles"),
        ("cut.geojson", '{"features": [', "cannot be read as GeoJSON"),
        (
            "metres.geojson",
            '{"coordinates": [[400000, 5000000], [400100, 5000000]]}',
            "longitude and latitude",
        ),
    ],
)
def test_a_map_that_cannot_be_shown_is_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content) if content else mbtiles(tmp_path / name, b"\x1f\x8b")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        client(map=str(tmp_path / name))
