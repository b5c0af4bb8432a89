"""Tokens, other origins, the broker's passwords, rules and certificates, and secrets."""

import json
import ssl
import subprocess

import httpx
import pytest

from services.app.access import SESSION_S, Gate, Token
from services.app.settings import load_settings
from tests.support.power_networks import model_file
from tests.support.servers import Mosquitto, Mqtt, Served, eventually, free_port, program, reltwin
from tests.support.stub import stub
from twin_models import InputError

READ, OPERATOR = "SECRET-of-the-reader", "SECRET-of-the-operator"
PASSWORDS = {"service": "SECRET-s", "field": "SECRET-f", "viewer": "SECRET-v"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """As compose sets it up, with an InfluxDB and a webhook that refuse."""
    folder = tmp_path_factory.mktemp("site")
    with Mosquitto(folder / "mosquitto", PASSWORDS) as mosquitto, stub(lambda request: 401) as refusing:
        served = Served(
            folder / "s",
            *[model_file(folder), "--broker", mosquitto.url, "--broker-username", "reltwin"],
            RELTWIN_BROKER_PASSWORD=PASSWORDS["service"],
            RELTWIN_INFLUX=refusing.url.replace("//", "//admin:SECRET-i@"),
            RELTWIN_NOTIFY=json.dumps([{"webhook": f"{refusing.url}/SECRET-w?key=SECRET-k"}]),
            RELTWIN_READ_TOKEN=READ,
            RELTWIN_TOKENS=json.dumps([{"name": "desk 2", "role": "operator", "token": OPERATOR}]),
        )
        with served, Mqtt(mosquitto.port, login=("field", PASSWORDS["field"])) as field:
            served.http.headers.update(bearer(READ))
            field.send("one-load/telemetry/CB1", "open")
            served.twin_after("one-load", 1)
            yield served, mosquitto


def routes(served):
    for path, methods in served.http.get("/openapi.json").json()["paths"].items():
        for method in methods:
            yield method, path.replace("{twin}", "one-load").replace("{alert_id}", "1")


def test_without_a_token_no_route_gives_a_metric(site):
    served, _ = site
    for headers in ({}, bearer("SECRET-of-nobody"), {"Cookie": f"reltwin{served.port}=9999999999.00"}):
        answers = {
            (method, path): httpx.request(method, served.url + path, headers=headers)
            for method, path in [
                *routes(served),
                ("get", "/openapi.json"),
                ("get", "/console/../api/v1/twins"),
            ]
        }
        open_ones = {route: answer.json() for route, answer in answers.items() if answer.status_code != 401}
        assert open_ones == {
            ("get", "/healthz"): {"alive": True},
            ("get", "/readyz"): {"ready": True},
            ("get", "/api/v1/session"): {"name": None, "role": None},
            ("delete", "/api/v1/session"): {},
        }


def test_a_reader_may_ask_but_only_an_operator_acts_and_is_recorded(site):
    served, _ = site
    assert served.http.post("/api/v1/twins/one-load/whatif", json={"close": ["CB1"]}).status_code == 200
    route = f"/api/v1/alerts/{served.get('alerts')[0]['id']}"
    assert [served.http.post(f"{route}/{action}").status_code for action in ("ack", "shelve")] == [403, 403]
    served.http.post(f"{route}/ack", json={"by": "night shift"}, headers=bearer(OPERATOR))
    served.stop()
    [alert] = served.start().get("alerts")
    assert (alert["status"], alert["acknowledged_by"]) == ("acknowledged", "night shift (desk 2)")
    assert alert["acknowledged_at"] > alert["ts"]
    assert served.http.post(f"{route}/shelve", headers=bearer(OPERATOR)).json()["shelved_by"] == "desk 2"


def test_a_device_cannot_publish_metrics_nor_a_viewer_telemetry(site):
    served, mosquitto = site
    viewer = Mqtt(mosquitto.port, "reltwin/#", login=("viewer", PASSWORDS["viewer"]))
    with viewer, Mqtt(mosquitto.port, login=("field", PASSWORDS["field"])) as field:
        viewer.send("one-load/telemetry/LP1", {"value": 1, "forged": True})
        for topic in ("one-load/metrics", "one-load/alerts/supply-lost", "one-load/whatif/a", "_service/x"):
            field.send(topic, {"forged": True})
        field.send("one-load/telemetry", {"component": "LP1", "value": 600})
        assert viewer.next(lambda content: "forged" in content or "component" in content)["value"] == 600
    served.twin_after("one-load", 2)
    ask = ["whatif", "one-load", "--close", "CB1", "--broker", mosquitto.url]
    assert reltwin(*ask, RELTWIN_BROKER_USERNAME="viewer", RELTWIN_BROKER_PASSWORD="SECRET-v").returncode == 0
    for login in ("", "viewer:SECRET-wrong@"):
        refused = reltwin(*ask[:-1], mosquitto.url.replace("//", f"//{login}"))
        assert ("Not authorized" in refused.stderr, "SECRET" in refused.stderr) == (True, False)


def test_no_secret_is_in_the_log_the_api_or_the_data_folder(site):
    served, _ = site
    eventually(lambda: "401" in served.get("status")["influx"] and served.get("status")["notices"])
    texts = [served.http.get(p).text for method, p in routes(served) if method == "get" and "stream" not in p]
    texts += [served.log, *(path.read_text("latin-1") for path in (served.folder / "data").iterdir())]
    assert not [text for text in texts if "SECRET" in text]


def test_what_ifs_past_the_rate_are_refused(site):
    served, mosquitto = site
    with Mqtt(mosquitto.port, "reltwin/one-load/whatif/+", login=("viewer", PASSWORDS["viewer"])) as viewer:
        for number in range(1000):
            viewer.send("one-load/whatif", {"id": number}, wait=False)
        viewer.next(lambda answer: "limit of 50 what-if requests a second" in answer.get("error", ""))
    eventually(lambda: served.http.post("/api/v1/twins/one-load/whatif").status_code == 200)


@pytest.mark.parametrize(
    "text",
    [
        "broker: mqtt://me:SECRET@host:port",
        "broker: mqtt://me:SE/CRET@host",
        "broker: [SECRET]",
        "broker_password: *SECRET",
        "broker_password: 'SECRET",
        "broker_password: SECRET\nbroker_password: SECRET",
        "broker_pasword: SECRET",
        "{broker_password:SECRET}",
        "influx: me:SECRET@host",
        "influx: http://host/?p=SECRET",
        'influx_token: "SEC\\nRET"',
        "read_token: SECRET",
        "tokens: [SECRET]",
        "tokens: [{name: a, SECRET}]",
        "tokens: [{SECRET-SECRET-SECRET: operator}]",
        "tokens: [{name: a, role: SECRET, token: SECRET}]",
        "notify: http://host/SECRET",
        "notify: [{webhook: host/SECRET}]",
        "notify: [{webhook:http://host/SECRET}]",
    ],
)
def test_no_error_in_the_configuration_repeats_a_secret(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError) as raised:
        load_settings(tmp_path / "c.yaml", {})
    assert "RET" not in str(raised.value)


def test_beyond_loopback_it_does_not_start_without_tokens(tmp_path):
    for command in (["serve", "rbts-bus2", "--data", tmp_path], ["demo"]):
        refused = reltwin(*command, "--http", "0.0.0.0:0")
        assert (refused.returncode, "needs tokens" in refused.stderr) == (2, True)


def test_a_session_ends_with_its_time_or_its_token():
    gate = Gate([Token(name="a", token=READ)])
    session = gate.new_session(READ, 0)
    assert (gate.by_session(session, SESSION_S - 1), gate.by_session(session, SESSION_S)) == (
        ("a", "read"),
        None,
    )
    assert gate.by_session(f"9{session}", 0) is None
    assert Gate([Token(name="a", token=OPERATOR)]).by_session(session, 0) is None


def test_a_wall_session_lasts_and_only_reads():
    gate = Gate([Token(name="a", role="operator", token=OPERATOR)])
    session = gate.new_session(OPERATOR, 0, wall=True)
    assert gate.by_session(session, 100 * SESSION_S) == ("a", "read")
    assert gate.by_session(session.replace("wall-", ""), 0) is None


def test_signing_out_ends_that_session_in_its_stream_for_a_copy_and_after_a_restart(site):
    served, _ = site

    def signed_in():
        answer = httpx.post(f"{served.url}/api/v1/session", json={"token": OPERATOR})
        return {"Cookie": answer.headers["set-cookie"].partition(";")[0]}

    def may_read():
        return [httpx.get(f"{served.url}/api/v1/alerts", headers=each).is_success for each in (ours, other)]

    ours, other = signed_in(), signed_in()
    as_another = ours | {"Reltwin-Operator": "desk%201"}
    assert httpx.post(f"{served.url}/api/v1/alerts/1/ack", headers=as_another).status_code == 409
    with httpx.stream("GET", f"{served.url}/api/v1/stream", headers=ours, timeout=30) as stream:
        lines = stream.iter_lines()
        assert json.loads(next(lines)[5:])["session"] == {"name": "desk 2", "role": "operator"}
        httpx.delete(f"{served.url}/api/v1/session", headers=ours)
        assert "event: ended" in list(lines)
    assert may_read() == [False, True]
    served.stop()
    served.start()
    assert may_read() == [False, True]


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")

    def make(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-keyout", f"{name}.key"]
        command = [program("openssl"), "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem"]
        subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    make("server", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", "-passout", "pass:SECRET-key", *signed)
    return folder


def test_tls_with_client_certificates_on_both_sides(tmp_path, certificates):
    port, files = free_port(), certificates
    listener = (
        f"listener {port} 127.0.0.1\ncafile {files}/ca.pem\nrequire_certificate true\n"
        f"certfile {files}/server.pem\nkeyfile {files}/server.key\n"
    )
    trust = {"RELTWIN_BROKER": f"mqtts://127.0.0.1:{port}", "RELTWIN_BROKER_CA": f"{files}/ca.pem"}
    client = {"RELTWIN_BROKER_CERT": f"{files}/client.pem", "RELTWIN_BROKER_KEY": f"{files}/client.key"}
    whole = trust | client | {"RELTWIN_BROKER_KEY_PASSWORD": "SECRET-key"}
    https = ["--http-cert", files / "server.pem", "--http-key", files / "server.key"]
    served = Served(tmp_path / "s", "rbts-bus2", *https, **whole)
    authority = ssl.create_default_context(cafile=files / "ca.pem")
    served.http = httpx.Client(base_url=served.url.replace("http", "https"), verify=authority)
    with Mosquitto(tmp_path / "mosquitto", more_settings=listener), served:
        played = reltwin("simulate", "rbts-bus2", "--duration", "0", "--json", **whole)
        assert served.twin_after("rbts-bus2", json.loads(played.stdout)["events"])["seq"] > 0
        assert reltwin("whatif", "rbts-bus2", "--down", "S4", **whole).returncode == 0
        for variables, words in [
            (trust, "the broker at mqtts"),
            (whole | {"RELTWIN_BROKER_CA": ""}, "certificate that is not trusted"),
            (whole | {"RELTWIN_BROKER": f"mqtts://localhost:{port}"}, "not valid for 'localhost'"),
            (whole | {"RELTWIN_BROKER": f"mqtt://127.0.0.1:{port}"}, "must start with mqtts://"),
            (trust | client, "needs a password"),
        ]:
            refused = reltwin("whatif", "rbts-bus2", **variables)
            assert (words in refused.stderr, "Traceback" in refused.stderr) == (True, False), refused.stderr
        with Served(tmp_path / "t", "rbts-bus2", ready="/healthz", **trust) as stranger:
            eventually(lambda: "client certificate" in stranger.get("status")["broker"])
