"""Tables as people keep them: further columns, units, and the abbreviations of zones."""

import io
from zoneinfo import ZoneInfo

import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from engines import build_engine
from services.sources.event_files import read_events
from twin_models import InputError, load_model, parse_model
from twin_models.files.workbooks import workbook_bytes
from twin_models.files.writing import write_model
from twin_models.times import format_instant, parse_instant

MODEL = """format: 1
kind: power
name: m
sources: [{id: grid, bus: A}]
branches: [{id: L1, from: A, to: B, failure_rate_per_yr: 0.1 /yr, repair_h: 90 min, length_km: 300 m}]
switches: [{id: CB, branch: L1, bus: A, type: breaker}]
loads: loads.csv
"""
PACIFIC = ZoneInfo("America/Los_Angeles")


def loaded(folder, loads, model=MODEL):
    (folder / "loads.csv").write_text(loads)
    (folder / "m.yaml").write_text(model)
    return load_model(folder / "m.yaml")


def test_a_further_column_is_ignored_with_a_warning_unless_it_is_marked(tmp_path, caplog):
    model = loaded(tmp_path, "id,bus,remarks,customers,average_kw,# peak\nP,B,night shift,3,400,7\n")
    assert (model.loads[0].average_kw, model.loads[0].peak_kw) == (400, None)
    assert '"remarks"' in caplog.text
    assert "peak" not in caplog.text


@pytest.mark.parametrize(
    ("header", "meant"), [("peek_kw", "peak_kw"), ("Peak", "peak_kw"), ("prio", "priority")]
)
def test_a_near_miss_of_an_optional_column_is_an_error(tmp_path, header, meant):
    with pytest.raises(InputError, match=f'did you mean "{meant}"'):
        loaded(tmp_path, f"id,bus,customers,average_kw,{header}\nP,B,3,400,7\n")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("average_kw", "1500 kW"),
        ("average_kw", "1,5 MW"),
        ("average_kw", "1 500 000 W"),
        ("Average (MW)", "1,5"),
        ("average_mw", "1500kW"),
        ("Average [W]", "1500000"),
    ],
)
def test_a_unit_in_a_cell_or_a_header_is_converted(tmp_path, header, cell):
    model = loaded(tmp_path, f"id;bus;customers;{header}\nP;B;3;{cell}\n")
    assert model.loads[0].average_kw == 1500
    branch = model.branches[0]
    assert (branch.failure_rate_per_yr, branch.repair_h, branch.length_km) == (0.1, 1.5, 0.3)


@pytest.mark.parametrize("cell", ["5 h", "5 kVA", "5 mW", "about 5 kW"])
def test_a_unit_that_does_not_fit_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=f'average_kw is "{cell}"; give a number'):
        loaded(tmp_path, f"id,bus,customers,average_kw\nP,B,3,{cell}\n")


def test_an_abbreviation_settles_the_repeated_hour_and_must_fit_the_zone():
    times = ("2025-11-02 01:40:00 PDT", "2025-11-02 01:10:00.5 pst")
    assert [format_instant(parse_instant(text, PACIFIC)) for text in times] == [
        "2025-11-02T08:40:00Z",
        "2025-11-02T09:10:00.500Z",
    ]
    with pytest.raises(InputError, match="was on PDT then"):
        parse_instant("2025-07-02 01:10:00 PST", PACIFIC)
    with pytest.raises(InputError, match="set `timezone`"):
        parse_instant(times[0])


def test_an_outage_log_replays_with_overlapping_rows_as_one(tmp_path):
    components = build_engine(loaded(tmp_path, "id,bus,customers,average_kw\nP,B,3,4\n")).components
    (tmp_path / "log.csv").write_text(
        "Device,Start date,Start time,End time,Planned,Cause\n"
        "L1,13/01/2025,11:00,13:00,,\nL1,13/01/2025,10:00,12:00,yes,works\nCB,14/01/2025,9:00,9:30,no,\n"
        "P,14/01/2025,9:00,9:30,no,\n"
    )
    events, problems = read_events(tmp_path / "log.csv", components, ZoneInfo("UTC"))
    assert [(e.component, e.state, format_instant(e.ts)[8:16], e.planned, e.cause) for e in events] == [
        ("L1", "down", "13T10:00", True, "works"),
        ("L1", "up", "13T13:00", False, None),
        ("CB", "open", "14T09:00", False, None),
        ("CB", "closed", "14T09:30", False, None),
    ]
    assert [problem.split(", ", 1)[1][:28] for problem in problems] == ['row 5: "P" has no state to r']


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=5).map(lambda text: f"=\uffff{text}."))
def test_any_text_gives_a_workbook_that_opens_and_holds_no_formula(text):
    cell = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"s": [["id"], [text]]})))["s"]["A2"]
    assert cell.data_type == "s"
    assert cell.value.startswith("=\ufffd")


@settings(max_examples=60)
@given(
    st.text(max_size=8) | st.sampled_from(["NO", "010", "a: b", "a #b", "1e3", "a,b", "~"]),
    st.floats(0, 1e15),
)
def test_a_written_model_reads_back_the_same_here_and_in_pyyaml(tmp_path, text, number):
    load = {"id": "P", "bus": "A", "customers": 1, "average_kw": number, "category": text}
    document = {"format": 1, "kind": "power", "name": "m", "sources": [{"id": "grid", "bus": "A"}]}
    model = parse_model(document | {"loads": [load]})
    write_model(model, tmp_path / "m.yaml")
    assert load_model(tmp_path / "m.yaml") == model
    assert yaml.safe_load((tmp_path / "m.yaml").read_bytes()) == model.model_dump(exclude_defaults=True)
