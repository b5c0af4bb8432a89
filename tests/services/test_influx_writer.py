"""What each of InfluxDB's answers leads to. A stub gives those that a real one cannot be made to."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.sinks.influx.lines import result_lines, twin_lines
from services.sinks.influx.writer import Writer
from services.storage import history
from services.support.errors import NotWrittenError
from tests.support.stub import stub


@pytest.mark.parametrize("status", [401, 403, 404, 429, 500, 503])
def test_lines_are_kept_while_the_server_cannot_take_them(status):
    with stub(lambda request: status) as server, pytest.raises(NotWrittenError, match=str(status)) as caught:
        Writer(server.url, "reltwin", "abc").write(["m x=1 1"])
    assert (caught.value.retry_after_s, server.requests[0].authorization) == (7, "Token abc")


def test_too_large_a_request_is_halved():
    lines = [f"m x=1 {n}" for n in range(10)]
    with stub(lambda request: 413 if request.body.count("\n") > 2 else 204) as server:
        writer = Writer(server.url.replace("//", "//me:secret@"), "reltwin", None)
        writer.write(lines)
    assert [line for request in server.taken for line in request.body.splitlines()] == lines
    assert (writer.url, server.requests[0].authorization) == (server.url, "Basic bWU6c2VjcmV0")


def test_a_line_that_a_real_server_refuses_costs_only_itself(influxdb):
    writer = Writer(influxdb.url, "reltwin", None)
    writer.write(["m x=1.0 1"])
    writer.write(["m x=2.0 2", 'm x="text" 3', "m x=4.0 4"])
    assert [row["x"] for row in influxdb.rows("SELECT x FROM m")] == [1, 2, 4]
    assert (writer.written, writer.refused) == (3, 1)


@given(st.dictionaries(st.text('ab, =":ü.null', min_size=1, max_size=6), st.floats() | st.integers(0, 9999)))
def test_a_stored_result_gives_the_line_that_its_metrics_give(metrics):
    def numbers_respelt(lines):
        number = r"(?<!\\)=(-?\d[\d.e+-]*)"
        return [re.sub(number, lambda found: f"={float(found[1])}", line) for line in lines]

    [(_, _, _, *stored)] = history.rows_of("t", [history.Result(7, {}, metrics, {})])
    lines = result_lines("t", "power", 7, *stored)
    assert numbers_respelt(lines) == numbers_respelt(twin_lines("t", "power", metrics, 7))
    assert bool(lines) == any(map(math.isfinite, metrics.values()))
