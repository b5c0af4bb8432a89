"""Installs dashboards in a running Grafana, over its HTTP API."""

import json
from collections.abc import Iterable
from typing import Any

from services.grafana.panels import DATA_SOURCE
from services.support.errors import ServiceError
from services.support.http_client import AnswerError, is_http_url, request_json, without_login
from twin_models.errors import InputError, choices, quoted

RESOURCES = "/apis/dashboard.grafana.app/v1/namespaces/default/dashboards"


def push(url: str, token: str | None, data_source: str | None, boards: Iterable[dict[str, Any]]) -> list[str]:
    """Install the dashboards, replacing those with the same uid, and return their addresses.

    Raises InputError for a bad address or data source, and ServiceError if Grafana fails.
    """
    if not is_http_url(url):
        raise InputError("--push: give Grafana's address, such as http://127.0.0.1:3000")
    url, addresses = url.rstrip("/"), []
    try:
        uid = _data_source_uid(request_json("GET", f"{url}/api/datasources", token=token), data_source)
        for board in boards:
            _install(
                url, token, json.loads(json.dumps(board).replace(f'"{DATA_SOURCE.uid}"', json.dumps(uid)))
            )
            addresses.append(f"{without_login(url)}/d/{board['uid']}")
    except OSError as error:
        denied = getattr(error, "status", None) in (401, 403)
        hint = "; set RELTWIN_GRAFANA_TOKEN to the token of a service account with the Admin role" * denied
        raise ServiceError(f"Grafana at {without_login(url)} {error}{hint}") from None
    return addresses


def _data_source_uid(listed: Any, wanted: str | None) -> str:
    if not isinstance(listed, list):
        raise OSError("does not answer as Grafana does")
    names = {source["uid"]: source["name"] for source in listed if source["type"] == "influxdb"}
    fitting = [uid for uid, name in names.items() if (wanted or DATA_SOURCE.uid) in (uid, name)]
    if fitting or (len(names) == 1 and not wanted):
        return str((fitting or list(names))[0])
    if not names:
        raise InputError(
            "Grafana has no InfluxDB data source; add one that uses InfluxQL, as in docs/deployment.md"
        )
    raise InputError(
        f"choose Grafana's data source with --data-source: {choices(map(quoted, names.values()))}"
    )


def _install(url: str, token: str | None, board: dict[str, Any]) -> None:
    """Install one dashboard by the classic route, or else by the newer API of Grafana 12 and later."""
    try:
        request_json("POST", f"{url}/api/dashboards/db", {"dashboard": board, "overwrite": True}, token)
        return
    except AnswerError as error:
        if error.status not in (404, 410):
            raise
    resource = {"metadata": {"name": board["uid"]}, "spec": board}
    try:
        request_json("POST", url + RESOURCES, resource, token)
    except AnswerError as error:
        if error.status != 409:
            raise
        request_json("PUT", f"{url}{RESOURCES}/{board['uid']}", resource, token)
