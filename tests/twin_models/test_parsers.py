"""Every parser of ours, on generated input: the right value, or InputError and nothing else."""

import contextlib
import csv
import io
import json
import tempfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from services.app.settings import load_settings
from services.sources.decoding import Decoder, Message
from services.sources.sparkplug.host import Host
from services.sources.tags import TagMap
from tests.support.power_networks import one_load
from tests.support.twins import START
from tests.support.water_networks import ONE_PIPE
from twin_models import InputError, load_model, parse_model
from twin_models.event_files import read_event_rows
from twin_models.events import FIELDS
from twin_models.files.documents import read_document
from twin_models.files.tables import Columns, read_table
from twin_models.loading import bundled_models
from twin_models.scenarios import load_scenario
from twin_models.times import SECOND, parse_duration_s, parse_instant
from twin_models.whatif import parse_whatif
from twin_models.wire import sparkplug
from twin_models.wire.json_paths import Document, parse_path
from twin_models.wire.mqtt import BrokerAddress
from twin_models.wire.tag_maps import TagFile

COMPONENTS = {"one-load": build_engine(parse_model(one_load())).components}
FOLDER = tempfile.TemporaryDirectory()
ODD = ["", "CB1", "LP1", "open", "bad", "load_kw", "1e999", "-1", "NaN", "²", "٣", "\0", "2026-03-01", "NO"]
words = st.sampled_from(ODD) | st.text(max_size=8)
scalars = words | st.none() | st.booleans() | st.integers() | st.floats()


def values(keys, leaves=scalars):
    return st.recursive(
        leaves, lambda v: st.lists(v, max_size=3) | st.dictionaries(keys, v, max_size=5), max_leaves=10
    )


def saved(name, data):
    path = Path(FOLDER.name) / name
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


@st.composite
def damaged(draw, text):
    data = text.encode()
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        marks = st.sampled_from([*"[]{}:,;-\"'*&#\n\t", "1e400", "-1", "null", "0"]).map(str.encode)
        data = data[:start] + draw(marks | st.binary(max_size=2)) + data[start + draw(st.integers(0, 8)) :]
    return data


READERS = {
    "m.yaml": (yaml.safe_dump(one_load(), default_flow_style=None), load_model),
    "m.json": (json.dumps(one_load()), load_model),
    "m.inp": (ONE_PIPE, load_model),
    **{f"{name}.yaml": (bundled_models()[name].read_text(), load_model) for name in ("damavand", "isin")},
    "c.yaml": (
        "twins: [a]\ndata: d\nhttp: '[::1]:80'\ntimezone: UTC\nbroker: mqtt://a:b@h:1\ninflux: http://h:1\n"
        "tag_map: [t.csv]\nalerts: [{name: a, metric: m, above: 1}]\nnotify: [{webhook: 'http://h/a'}]\n",
        lambda path: load_settings(path, {}),
    ),
    "e.csv": (
        "ts;component;value\n1648731311;LP1;1,5\n1648731312;LP1;2\n",
        lambda p: list(read_event_rows(p)),
    ),
    "e.jsonl": ('{"component": "LP1", "value": 1}\n[{"ts": 1}]\n', lambda p: list(read_event_rows(p))),
    "s.csv": ("at,component,state,value\n0,CB1,open,\n5m,LP1,,3\n", lambda p: load_scenario(str(p))),
    "t.csv": (
        "topic,path,component,polarity,scale,unit\na,$.v[?(@.id=='x')].v,CB1,open,,\nspBv1.0/g/n,m,LP1,,2,MW\n",
        lambda path: TagMap([TagFile(file=path)], COMPONENTS),
    ),
}


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=60)
@given(st.data())
def test_a_damaged_file_is_read_or_refused(name, data):
    text, read = READERS[name]
    with contextlib.suppress(InputError):
        read(saved(name, data.draw(damaged(text))))


@pytest.mark.parametrize("parse", [parse_instant, parse_duration_s, parse_path, BrokerAddress.parse])
@given(st.text("0123456789-+:./ TZeE$@[]'?()=sm²٣", max_size=30) | words)
def test_any_text_is_read_or_refused(parse, text):
    with contextlib.suppress(InputError):
        parse(text)


@given(
    values(st.sampled_from(FIELDS)).map(json.dumps).map(str.encode) | st.binary(),
    st.sampled_from([None, "LP1"]),
)
def test_any_payload_gives_events_that_can_be_stored_or_reasons(payload, component):
    decoder = Decoder(COMPONENTS, TagMap([], COMPONENTS), UTC)
    parcel = decoder.own_topic(Message("t", payload, START), "one-load", component)
    assert parcel.events or parcel.reasons or payload.strip() == b"[]"
    json.dumps([event.to_json() for event in parcel.events], allow_nan=False, ensure_ascii=False).encode()


@given(st.dictionaries(st.sampled_from(["id", "down", "open", "values", "for_h"]), values(words)))
def test_any_what_if_is_read_or_refused(content):
    with contextlib.suppress(InputError):
        parse_whatif(content).events(0)


@given(
    st.datetimes(datetime(1980, 1, 1), datetime(2200, 1, 1)),  # noqa: DTZ001
    st.integers(-12 * 4, 14 * 4),
    st.sampled_from("T "),
)
def test_every_spelling_of_a_time_is_that_time(naive, quarters, separator):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    micro = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    spellings = [moment.isoformat(separator), micro, micro * 1000, f"{micro // 10**6}.{micro % 10**6:06}"]
    assert {parse_instant(spelling) for spelling in spellings} == {micro * 1000}
    assert parse_instant(micro // 10**6 * 1000) == micro // 10**6 * SECOND


ids = st.text(st.characters(categories=["L", "N", "P"]), min_size=1, max_size=8).filter(
    lambda t: t.lower() != "id"
)


@given(
    st.lists(st.tuples(ids, st.integers(-(10**10), 10**10)), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.integers(0, 4),
    st.sampled_from([[], [["A title"], []]]),
)
def test_a_table_gives_its_numbers_or_is_refused_as_ambiguous(
    rows, separator, marks, encoding, decimals, title
):
    respelt = str.maketrans({",": marks[0], ".": marks[1]})
    cells = [[name, f"{number / 10**decimals:,.{decimals}f}".translate(respelt)] for name, number in rows]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([*title, ["ID", "kW"], [], *cells])
    path = saved("t.csv", text.getvalue().encode(encoding))
    try:
        found = [(r["id"], float(r["kw"])) for r in read_table(path, Columns(["id", "kw"], ["id"], ["kw"]))]
    except InputError as error:
        found = str(error)
    # Between commas, a point alone is a decimal point: no locale saves thousands that way.
    if not (separator == "," and marks[0] == "."):
        expected = [(name, number / 10**decimals) for name, number in rows]
        assert found == expected or "could be thousands or decimals" in found


@given(st.dictionaries(words.filter(bool), values(words.filter(bool), words), min_size=1), st.booleans())
def test_yaml_reads_as_pyyaml_reads_it_with_every_scalar_as_text(document, flow):
    text = yaml.safe_dump(document, default_flow_style=flow)
    if "? " not in text and "<<" not in text:
        assert read_document(saved("d.yaml", text)) == yaml.load(text, yaml.BaseLoader)


@pytest.mark.parametrize("row", ["{id: T1, normally_open:true}", "{id: LP1, average_kw: 1,5}"])
def test_a_slip_in_a_yaml_row_is_not_read_as_something_else(row):
    with pytest.raises(InputError, match=r"line 2: the key at column \d+ has no value"):
        read_document(saved("d.yaml", f"rows:\n  - {row}\n"))


@given(st.lists(st.integers(0, 3) | ids.filter(lambda t: "'" not in t), max_size=5))
def test_a_path_leads_where_it_says(steps):
    content = "here"
    for step in reversed(steps):
        content = [*["no"] * step, content] if isinstance(step, int) else {step: content, f"{step}x": "no"}
    text = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" if s.isalnum() else f"['{s}']" for s in steps)
    assert [found.value for found in Document(content).find(parse_path(f"${text}"))] == ["here"]


metrics = st.builds(
    lambda name, alias, typed: sparkplug.Metric(name, alias, *typed),
    st.sampled_from([None, "CB1", "LP1", "LP1/load_kw", "bdSeq", "other"]),
    st.none() | st.integers(0, 2),
    st.tuples(st.just(sparkplug.STRING), words)
    | st.tuples(st.just(sparkplug.DOUBLE), st.floats(allow_nan=False)),
)


@given(st.lists(metrics, max_size=4), st.none() | st.integers(0, 255))
def test_a_sparkplug_payload_comes_back_as_it_went(sent, seq):
    assert sparkplug.decode(sparkplug.encode(5, seq, sent)) == (5, seq, sent)


payloads = st.builds(
    sparkplug.encode, st.integers(0, 2**64 - 1), st.integers(0, 300), st.lists(metrics, max_size=3)
)


@given(st.lists(st.tuples(st.sampled_from(sparkplug.MESSAGE_TYPES), payloads | st.binary()), max_size=8))
def test_no_run_of_sparkplug_messages_stops_the_host_or_stamps_the_future(messages):
    host = Host(Decoder(COMPONENTS, TagMap([], COMPONENTS), None), {}, 0)
    for number, (sort, payload) in enumerate(messages):
        topic, now = (
            sparkplug.Address("one-load", "n", "d" * (sort[0] == "D")).topic(sort),
            START + number * 3 * SECOND,
        )
        parcels = host.receive(Message(topic, payload, now)) + host.due(now)[1]
        assert all(0 <= event.ts <= now + 300 * SECOND for parcel in parcels for event in parcel.events)
