"""The command `reltwin reload`."""

import json
from pathlib import Path

import urllib3

from services.app.settings import Settings
from services.cli.output import print_json, print_notes
from services.support.errors import ServiceError
from services.support.http_client import is_http_url, without_login
from twin_models import InputError

# Building a large model's engine may take minutes.
TIMEOUT_S = 600


def run(settings: Settings, url: str | None, ca: Path | None, as_json: bool) -> None:
    """Ask the service at `url`, or else at the settings' own address, to read its files again."""
    host, port = settings.http_address or ("127.0.0.1", 8080)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = url or f"http{'s' * bool(settings.http_cert)}://{f'[{host}]' if ':' in host else host}:{port}"
    if not is_http_url(url):
        raise InputError("--url: give the console's address, such as http://127.0.0.1:8080")
    url, headers = without_login(url).rstrip("/"), {"Content-Type": "application/json"}
    if token := next((each.token for each in settings.all_tokens if each.role == "operator"), None):
        headers["Authorization"] = f"Bearer {token.get_secret_value()}"
    try:
        with urllib3.PoolManager(timeout=TIMEOUT_S, retries=False, ca_certs=ca and str(ca)) as pool:
            answer = pool.request("POST", f"{url}/api/v1/reload", body="{}", headers=headers)
        content = json.loads(answer.data)
        detail = content.get("detail")
    except (urllib3.exceptions.HTTPError, ValueError, AttributeError) as error:
        raise ServiceError(
            f"{url}: no reltwin answers there ({type(error).__name__}); give --url or --config"
        ) from None
    if answer.status == 400:
        raise InputError(f"{detail}\nNothing was reloaded, and the old set-up runs on")
    if answer.status != 200:
        hint = "; set RELTWIN_OPERATOR_TOKEN" * (answer.status in (401, 403))
        raise ServiceError(f"{url}: {detail}{hint}")
    if as_json:
        print_json(content)
        return
    print(f"Reloaded. Changed models: {', '.join(content['models']) or 'none'}")
    print_notes(f"{twin}: {note}" for twin, notes in content["notes"].items() for note in notes)
    if content["needs_restart"]:
        print(f"These settings need a restart: {', '.join(content['needs_restart'])}")
