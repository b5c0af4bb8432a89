"""An existing SCADA's topics and words. One 500 kW load stands behind CB1 and the line L1."""

import json

import openpyxl
import pytest

from engines import build_engine
from services.sources.decoding import Decoder, Message
from services.sources.tags import TagMap
from tests.support.power_networks import model_file, one_load
from tests.support.servers import Mqtt, Served, reltwin
from tests.support.twins import START
from twin_models import InputError, parse_model
from twin_models.times import HOUR
from twin_models.wire import units
from twin_models.wire.tag_maps import TagFile

COMPONENTS = {"one-load": build_engine(parse_model(one_load())).components}
MAP = """\
topic,path,component,polarity,open,closed,down,up,bad,scale,offset,unit,ts_path,quality_path,good
bay/1/52a,,CB1,closed,tripped,,,,,,,,,,
bay/1/52b,,CB1,open,,,,,,,,,,,
bay/1/dp,$.pos,CB1,,1,2,,,0|3,,,,$.t,$.q,192
gateway,$.values[?(@.id=='Ch1.Fault')].v,L1,down,,,,,,,,,@.t,@.q,
gateway,$.values[?(@.id=='Ch1.P')].v,LP1,,,,,,-9999,,,MW,@.t,@.q,
bay/1/raw,['a.b'][-1],LP1,,,,,,,62.5,-250,,,,
,,CB1,closed,tripped,,,,,,,,,,
,,LP1,,,,,,,,,W,,,
"""


def gateway(*values):
    return json.dumps({"values": [{"id": name, "v": v, "q": q, "t": 1648731311000} for name, v, q in values]})


def tag_map(tmp_path, text, components=COMPONENTS):
    (tmp_path / "tags.csv").write_text(text)
    return TagMap([TagFile(file=tmp_path / "tags.csv")], components)


def unpacked(tags, topic, payload):
    decoder, message = Decoder(COMPONENTS, tags, None), Message(topic, payload.encode(), START)
    if topic in tags.by_topic:
        [batch] = decoder.mapped_topic(message)
        return batch
    return decoder.own_topic(message, "one-load", topic or None)


@pytest.mark.parametrize(
    ("topic", "payload", "meant"),
    [
        *[
            (t, word, ["closed"])
            for t in ("bay/1/52a", "CB1")
            for word in ("true", "1", "1.0", '"ON"', "On\r\n")
        ],
        *[
            (t, word, ["open"])
            for t in ("bay/1/52a", "CB1")
            for word in ("False", "0", "off", "TRIPPED", "open")
        ],
        ("bay/1/52b", "true", ["open"]),
        ("bay/1/52b", "null", ["stale"]),
        ("bay/1/dp", '{"pos": 1, "t": 1648731311, "q": 192}', ["open"]),
        ("bay/1/dp", '{"pos": 3, "t": 1648731311, "q": 192}', ["stale"]),
        ("bay/1/dp", '{"pos": 2, "t": 1648731311, "q": 24}', ["stale"]),
        (
            "gateway",
            gateway(("Ch1.P", 0.25, True), ("Other", 1, True), ("Ch1.Fault", True, True)),
            ["down", 250],
        ),
        ("gateway", gateway(("Ch1.Fault", True, True), ("Ch1.Fault", False, True)), ["down", "up"]),
        ("gateway", gateway(("Ch1.P", -9999, True), ("Ch1.Fault", False, False)), ["stale", "stale"]),
        ("gateway", gateway(("Other", 1, True)), []),
        ("bay/1/raw", '{"a.b": [4, 12]}', [500]),
        ("LP1", "250000", [250]),
        ("", '[{"component": "CB1", "value": 0}, {"component": "CB1", "state": true}]', ["open", "closed"]),
        ("", '{"component": "CB1", "state": "?", "quality": "bad"}', ["stale"]),
    ],
)
def test_a_value_means_what_its_tag_says(tmp_path, topic, payload, meant):
    batch = unpacked(tag_map(tmp_path, MAP), topic, payload)
    assert batch.reasons == []
    assert [e.state or e.value if e.good else "stale" for e in batch.events] == meant
    assert {e.ts for e in batch.events} <= {1648731311 * 10**9 if '"t"' in payload else START}


@pytest.mark.parametrize(
    ("topic", "payload", "words"),
    [
        ("bay/1/52a", "2", 'accepts "tripped", "true", "1", "on", "false", "0" or "off"'),
        ("bay/1/52a", '{"v": 1}', "give the tag a path"),
        ("bay/1/dp", '{"position": 1}', "none of this topic's paths"),
        ("bay/1/dp", '{"pos": 1, "q": 192}', "its ts_path leads to no value"),
        ("bay/1/dp", '{"pos": 1, "q": 192, "t": "2036-01-01T00:00:00Z"}', "in the future"),
        ("gateway", gateway(("Ch1.P", 1, 0)), "list the good ones"),
        ("gateway", gateway(("Ch1.P", True, True)), "give a number"),
        ("gateway", gateway(("Ch1.P", "NaN", True)), "finite"),
        ("gateway", '{"values": [{"name": "Ch1.P"}]}', "none of this topic's paths"),
        ("gateway", "{", "not valid JSON"),
    ],
)
def test_what_a_tag_does_not_explain_is_refused(tmp_path, topic, payload, words):
    batch = unpacked(tag_map(tmp_path, MAP), topic, payload)
    assert words in batch.reason
    assert not any(event.good for event in batch.events)
    assert bool(batch.events) == ("none of" not in words)


RTU = "topic,path,component,polarity,unit,min,max\nrtu,$.p,LP1,,MW,0.01,0.7\nrtu,$.closed,CB1,closed,,,\n"


@pytest.mark.parametrize(
    ("payload", "meant", "reason"),
    [
        ('{"closed":0,"p":.25}', [250, "open"], ""),
        ('{"closed":0.,"p":+0.7, "note": "a,1.,b"}', [700, "open"], ""),
        ('{"closed":0,"p":nan}', ["stale", "open"], "1 of 2 events refused, 1 applied"),
        ('{"closed":0,"p":-1.#IND}', ["stale", "open"], "give a number"),
        ('{"closed":0,"p":65.535}', ["stale", "open"], "65.535, above the tag's max of 0.7"),
        ('{"closed":0,"p":0}', ["stale", "open"], "below the tag's min of 0.01"),
        ('{"closed":7,"p":0.25}', [250, "stale"], "the tag map accepts"),
        ('{"closed":0,"p":0,25}', ["stale", "stale"], "not valid JSON"),
        ('{"closed":0,"p":0.2', ["stale", "stale"], "not valid JSON"),
        ('{"' + '\\"' * 400_000, ["stale", "stale"], "not valid JSON"),
        ("", [], "empty"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_value_hides_no_trip_and_what_is_not_understood_goes_stale(tmp_path, payload, meant, reason):
    batch = unpacked(tag_map(tmp_path, RTU), "rtu", payload)
    assert [e.state or e.value if e.good else "stale" for e in batch.events] == meant
    assert reason in batch.reason if reason else not batch.reasons


def test_a_range_must_hold_something(tmp_path):
    with pytest.raises(InputError, match="row 2: min is 5, so max must be above that, not 5"):
        tag_map(tmp_path, "component,min,max\nLP1,5,5\n")


def test_a_replay_keeps_to_the_stale_limits_of_the_tag_map(tmp_path):
    (tmp_path / "tags.csv").write_text("component,stale_after_s\nLP1,60\n")
    (tmp_path / "c.yaml").write_text("tag_map: tags.csv")
    (tmp_path / "e.csv").write_text("ts,component,state,value\n1648731000,LP1,,5\n1648731061,CB1,open,\n")
    ran = reltwin(
        "replay", model_file(tmp_path), tmp_path / "e.csv", "--config", tmp_path / "c.yaml", "--json"
    )
    assert [json.loads(line)["metrics"]["components_stale"] for line in ran.stdout.splitlines()] == [0, 1]


@pytest.mark.parametrize("payload", ["true", "1", "0", '"ON"', "tripped", '{"state": true}', '{"value": 1}'])
def test_with_no_map_no_polarity_is_guessed(payload):
    batch = unpacked(TagMap([], COMPONENTS), "CB1", payload)
    assert (batch.events, "it reports closed or open" in batch.reason) == ([], True)


def test_every_problem_of_a_map_is_told_with_its_row(tmp_path):
    rows = {
        "a,,,CB11,,,,,": 'did you mean "CB1"',
        "a,,one-lode,CB1,,,,,": 'did you mean "one-load"',
        "b,,,CB1,down,,,,": "it reports closed or open, not down",
        "c,,,CB1,closed,1,,,": '"1" cannot mean both',
        "d,,,CB1,high,,,,": "polarity is",
        "e,,,CB1,,,2,,": "takes no readings",
        "f,,,LP1,,,,mW,": "give W, kW, MW or GW",
        "g,,,LP1,,,two,,": "give a number",
        "h/#,,,LP1,,,,,": "no + or #",
        "reltwin/one-load/metrics,,,LP1,,,,,": "only telemetry",
        "i,$..v,,LP1,,,,,": "is not a path",
        ",v,,LP1,,,,,": "topic is missing",
        "spBv1.0/g/n,,,LP1,,,,,": "the metric's name",
        "ok,,,LP1,,,,,": "stands in row 2",
        "j,,,LP1,,,,,5": "another stale_after_s",
    }
    header = "topic,path,twin,component,polarity,open,scale,unit,stale_after_s\nok,,,LP1,,,,,60\n"
    with pytest.raises(InputError) as raised:
        tag_map(tmp_path, header + "\n".join(rows))
    title, *lines = str(raised.value).split("\n")
    assert title.endswith(f"tags.csv: {len(rows)} problems")
    for number, (line, words) in enumerate(zip(lines, rows.values(), strict=True), 3):
        assert (line.startswith(f"  row {number}: "), words in line) == (True, True), line


def test_a_component_of_several_twins_needs_its_twin(tmp_path):
    with pytest.raises(InputError, match="give twin: one-load or other"):
        tag_map(tmp_path, "topic,component\na,CB1", COMPONENTS | {"other": COMPONENTS["one-load"]})


def test_a_map_reads_the_same_however_it_was_saved(tmp_path):
    clean = tag_map(tmp_path, MAP)
    header, *rows = MAP.splitlines()
    lines = ["Tags of bay 1", "", header.upper().replace("_", " "), *rows[:3], ",,,", *rows[3:]]
    text = "\r\n".join(lines).replace(",", ";").replace("62.5", "62,5")
    (tmp_path / "excel.csv").write_bytes(text.encode("utf-16"))
    book = openpyxl.Workbook()
    numbers = {"1": 1, "2": 2.0, "192": 192, "-9999": -9999, "62.5": 62.5, "-250": -250, "": None}
    for line in lines:
        book.active.append([numbers.get(cell, cell) for cell in line.split(",")])
    book.save(tmp_path / "book.xlsx")
    for name in ("excel.csv", "book.xlsx"):
        assert TagMap([TagFile(file=tmp_path / name)], COMPONENTS).by_topic == clean.by_topic


@pytest.mark.parametrize(
    ("unit", "quantity", "factor"),
    [
        ("mw", "load_kw", 1000),
        ("bar", "pressure_m", 10.19716),
        ("PSI", "pressure_m", 0.7030696),
        ("ft", "level_m", 0.3048),
        ("m³/h", "demand", 1 / 3.6),
        ("gpm", "demand", 0.0630902),
        ("km/h", "wind_m_s", 1 / 3.6),
        ("m3", "stock_l", 1000),
    ],
)
def test_units(unit, quantity, factor):
    assert units.factor(unit, quantity) == pytest.approx(factor, rel=1e-6)


def test_a_running_service_reads_the_scada_unchanged(tmp_path, mosquitto):
    (tmp_path / "tags.csv").write_text(MAP)
    (tmp_path / "c.yaml").write_text(f"twins: [{model_file(tmp_path).name}]\ntag_map: tags.csv\n")
    served = Served(tmp_path / "s", "--config", tmp_path / "c.yaml", "--broker", mosquitto.url)
    with Mqtt(mosquitto.port, "reltwin/one-load/rejected") as mqtt:
        with served:
            mqtt.publish("gateway", gateway(("Ch1.P", 0.3, True)))
            mqtt.publish("bay/1/dp", {"pos": 1, "q": 192, "t": START})
            mqtt.publish("bay/1/dp", {"pos": 2, "q": 192, "t": START + 2 * HOUR})
            mqtt.publish("bay/1/52a", "maybe")
            assert mqtt.next()["topic"] == "bay/1/52a"
            report = served.twin_after("one-load", 4)
            assert (report["metrics"]["ens"], report["stale"]) == (600, ["CB1"])
        mqtt.publish("bay/1/52a", "false", retain=True)  # while it is stopped
        for seq in (6, 7):
            with served:
                mqtt.send("one-load/telemetry/LP1", str(seq * 100_000))
                assert served.twin_after("one-load", seq)["metrics"]["unserved"] == seq * 100
    (tmp_path / "tags.csv").write_text("topic,component\na,CB2\n")
    refused = reltwin("serve", "--config", tmp_path / "c.yaml", "--data", tmp_path / "d")
    assert (refused.returncode, "row 2: unknown component" in refused.stderr) == (2, True)
