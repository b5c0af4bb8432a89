"""Grafana does not run in CI, so each query is run on a real InfluxDB, and must give rows."""

import importlib.util
import json
import re
from pathlib import Path

import pytest

from services.cli import simulate
from services.grafana.dashboards import all_dashboards
from services.grafana.panels import DATA_SOURCE
from services.grafana.push import RESOURCES, push
from tests.support.servers import ROOT, Mqtt, Served, eventually, reltwin
from tests.support.stub import stub
from twin_models import InputError, load_model
from twin_models.loading import bundled_models
from twin_models.wire.mqtt import BrokerAddress

BOARDS = all_dashboards()


def queries(board):
    targets = [target for panel in board["panels"] for target in panel.get("targets", [])]
    targets += [annotation["target"] for annotation in board["annotations"]["list"]]
    return [target["query"] for target in targets + board["templating"].get("list", [])]


@pytest.mark.parametrize("name", BOARDS)
def test_the_shipped_file_is_current_and_well_formed(name):
    board = BOARDS[name]
    assert json.loads((ROOT / f"deploy/grafana/dashboards/{name}.json").read_text()) == board, (
        "run make dashboards"
    )
    assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"])
    assert {panel["datasource"]["uid"] for panel in board["panels"] if "targets" in panel} == {
        DATA_SOURCE.uid
    }
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in board["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(set(cells)) == len(cells)


def test_every_query_gives_rows_after_a_scenario(tmp_path, mosquitto, influxdb):
    twins = {load_model(name).kind: name for name in reversed(bundled_models())}
    networks = Path(importlib.util.find_spec("wntr").origin).parent / "library/networks"
    # With a tank and isolation valves, which the bundled network has not.
    valves = [{"link": "10", "node": "11"}, {"link": "110", "node": "12"}, {"link": "111", "node": "21"}]
    water = {"format": 1, "kind": "water", "name": "net1", "network": {"file": str(networks / "Net1.inp")}}
    twins["water"] = tmp_path / "net1.json"
    twins["water"].write_text(json.dumps(water | {"isolation_valves": valves}))
    served = Served(tmp_path / "s", *twins.values(), "--broker", mosquitto.url, "--influx", influxdb.url)
    with served:
        for twin in twins.values():
            simulation = simulate.prepare(str(twin), None, simulate.pace_of(lively=True), 1, "5m", "0")
            simulate.to_broker(simulation, BrokerAddress.parse(mosquitto.url), False, sparkplug=False)
        # A history that lies behind the twin's own clock raises no alert by itself.
        with Mqtt(mosquitto.port) as mqtt:
            for name in (report["twin"] for report in served.get("twins")):
                components = served.get(f"twins/{name}/diagram")["components"]
                failing = next(c for c, sort in components.items() if "down" in sort["states"])
                mqtt.send(f"{name}/telemetry", {"component": failing, "state": "down"})
        for name, board in BOARDS.items():
            for query in queries(board):
                filled = query.replace("$timeFilter", "time > now() - 1h").replace("$__interval", "1m")
                filled = filled.replace("${twin:regex}", re.escape(Path(twins.get(name, "")).stem))

                def has_every_column(filled=filled):
                    rows = influxdb.rows(filled)
                    assert rows, filled
                    assert all(any(row[column] is not None for row in rows) for column in rows[0]), filled

                eventually(has_every_column)


SOURCES = [
    {"uid": "a", "name": "Plant", "type": "influxdb"},
    {"uid": "b", "name": "Other", "type": "prometheus"},
]


def test_push_installs_each_dashboard_on_the_data_source_that_is_there():
    with stub(lambda request: (200, SOURCES)) as grafana:
        done = reltwin("dashboards", "--push", grafana.url, RELTWIN_GRAFANA_TOKEN="abc")
    listing, *posts = grafana.taken
    assert (done.returncode, listing.path, listing.authorization) == (0, "/api/datasources", "Bearer abc")
    assert {request.path for request in posts} == {"/api/dashboards/db"}
    assert [json.loads(request.body)["dashboard"]["uid"] for request in posts] == [
        f"reltwin-{name}" for name in BOARDS
    ]
    assert all(DATA_SOURCE.uid not in request.body and '"uid":"a"' in request.body for request in posts)


def test_push_falls_back_on_the_newer_api():
    statuses = {"/api/dashboards/db": 404, RESOURCES: 409}
    with stub(lambda request: (statuses.get(request.path, 200), SOURCES)) as grafana:
        push(grafana.url, None, "Plant", [BOARDS["fleet"]])
        with pytest.raises(InputError, match='--data-source: "Plant"'):
            push(grafana.url, None, "Other", [])
    assert grafana.taken[1][:2] == ("PUT", f"{RESOURCES}/reltwin-fleet")
