import json
import os
import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from services.app.settings import load_settings
from services.support.formatting import format_number
from tests.support.servers import RELTWIN, ROOT, environment, eventually, reltwin
from twin_models import InputError


def test_help_imports_nothing_heavy():
    traced = subprocess.run(
        [sys.executable, "-X", "importtime", *RELTWIN[1:], "--help"], capture_output=True, text=True, cwd=ROOT
    )
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in traced.stderr.splitlines()}
    assert "assess" in traced.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "fastapi", "yaml", "paho", "matplotlib"}


def test_assess_gives_the_documented_json():
    done = reltwin(
        "assess", "rbts-bus2", "--down", "S4", "--open", "DS4", "--open", "DS7", "--close", "T1", "--json"
    )
    report = json.loads(done.stdout)
    assert (report["twin"], report["kind"], report["units"]["saifi"]) == ("rbts-bus2", "power", "1/yr")
    assert report["metrics"]["eens"] == pytest.approx(34703.53375)
    assert report["points"]["LP3"]["supplied"] == 0


def test_the_table_leads_with_the_outage_and_warns_of_the_indices():
    text = reltwin("assess", "rbts-bus2", "--open", "CB1").stdout
    assert text.index("unserved") < text.index("an outage makes these look better") < text.index("saifi")
    assert re.search(r"unserved +3,645 +kW", text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("assess rbts-bus3", "did you mean"),
        (
            "assess rbts-bus2 --down CB1 --down s4",
            'it reports closed or open, not down\n  unknown component "s4"',
        ),
        ("assess rbts-bus2 --method guess", "give analytical"),
        ("assess rbts-bus2 --hour 3", "--hour does not apply"),
        ("replay rbts-bus2 none.jsonl", "none.jsonl: cannot be read"),
        ("serve", "name at least one model"),
        ("serve rbts-bus2 --broker http://me:secret@x", "mqtt://"),
        ("simulate rbts-bus2 --out x.jsonl --history soon", "not a duration"),
        ("study nothing rbts-bus2", "no study"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, arguments, words):
    done = reltwin(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert not re.search("Traceback|secret", done.stderr)


def test_replay_gives_a_line_for_each_event_and_names_each_bad_one(tmp_path):
    trip = '{"component": "CB1", "state": "open", "ts": "2026-03-01T10:00:00Z"}'
    close = '{"component": "CB1", "state": "closed", "ts": "2026-03-01T10:30:00Z"}'
    (tmp_path / "e.jsonl").write_text("\n".join([trip, "", "{", close, '{"component": "X"}', trip]))
    done = reltwin("replay", "rbts-bus2", "e.jsonl", "--json", "--points", cwd=tmp_path)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(x["seq"], x["metrics"]["ens"], x["points"]["LP1"]["supplied"]) for x in lines] == [
        (1, 0, 0),
        (2, 1822.5, 1),
        (2, 1822.5, 1),
    ]
    assert done.returncode == 2
    assert re.findall(r"e.jsonl, line (\d)", done.stderr) == ["3", "5"]


def test_replay_reads_a_spreadsheet_export_in_any_order(tmp_path):
    rows = "Log\nTS;Component;State;Value;Note\n1.3.2026 14:00;CB1;Closed\n"
    rows += "1.3.2026 10:00;CB1;Open\n1.3.2026 9:00;LP1;;35,5;x\n"
    (tmp_path / "e.csv").write_text(rows, encoding="utf-16")
    arguments = ["replay", "rbts-bus2", tmp_path / "e.csv", "--json"]
    assert "has no zone" in reltwin(*arguments).stderr
    assert "too late" in reltwin(*arguments, RELTWIN_TIMEZONE="Europe/Oslo").stderr
    last = json.loads(reltwin(*arguments, "--timezone", "Europe/Oslo", "--sort").stdout.splitlines()[-1])
    assert (last["metrics"]["ens"], last["ts"]) == (4 * (3645 - 535 + 35.5), "2026-03-01T13:00:00Z")


def test_simulated_files_replay_alike_in_both_formats(tmp_path):
    ends = []
    for name in ("e.jsonl", "e.csv"):
        flags = ["--history", "2d", "--speed", "500", "--readings", "6h", "--until", "2026-03-01T00:00:00Z"]
        reltwin("simulate", "rbts-bus2", "--out", tmp_path / name, *flags)
        ends.append(
            json.loads(reltwin("replay", "rbts-bus2", tmp_path / name, "--json").stdout.splitlines()[-1])
        )
    assert ends[0] == ends[1]
    assert ends[0]["metrics"]["ens"] > 0


def test_a_flag_wins_over_a_variable_which_wins_over_the_file(tmp_path, monkeypatch):
    config = tmp_path / "c.yaml"
    config.write_text(
        "twins: [rbts-bus2, m/grid.yaml]\ndata: d\ninstance: a\nlateness_s: 1\nheartbeat_s: 1\n"
    )
    monkeypatch.setenv("RELTWIN_LATENESS_S", "2")
    monkeypatch.setenv("RELTWIN_HEARTBEAT_S", "2")
    settings = load_settings(config, {"heartbeat_s": 3, "instance": None})
    assert (settings.instance, settings.lateness_s, settings.heartbeat_s) == ("a", 2, 3)
    assert (settings.twins, settings.data) == (["rbts-bus2", str(tmp_path / "m/grid.yaml")], tmp_path / "d")
    config.write_text("twins: []\nbrokr: x\n")
    with pytest.raises(InputError, match='line 2: unknown field "brokr"; did you mean "broker"'):
        load_settings(config, {})


def test_a_probability_is_never_rounded_up_to_one():
    assert [format_number(x) for x in (0.99999996123, 1.0, 37745.679, 1234567.8)] == [
        "0.9999999612",
        "1",
        "37,745.7",
        "1,234,568",
    ]


def test_the_demo_passes_a_taken_port_and_leaves_nothing_after_ctrl_c():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*RELTWIN, "demo", "--http", f"127.0.0.1:{taken.getsockname()[1]}"]
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment(),
            start_new_session=True,
        ) as demo:
            try:
                told = ""
                for line in demo.stdout:
                    told += line
                    if " down" in told and " up" in told and "unserved" in told:
                        break
                address = re.search(r"Console: (\S+)", told)[1]
                eventually(lambda: all(twin["seq"] for twin in httpx.get(f"{address}/api/v1/twins").json()))
            finally:
                os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
            rest = demo.communicate(timeout=30)[0]
    assert (demo.returncode, "Traceback" in told + rest) == (0, False)

    def all_have_ended():
        try:
            os.killpg(demo.pid, 0)
        except ProcessLookupError:
            return True
        return False

    eventually(all_have_ended, 5)
