import csv
import io
import json
import logging

import openpyxl
import pytest
import yaml

from tests.support.power_networks import bundled_document, one_load
from twin_models import InputError, load_model, parse_model
from twin_models.files.writing import write_model
from twin_models.power import PowerModel

TABLES = ("sources", "branches", "switches", "loads")
LOADS = "id,bus,customers,average_kw\nCafé,B,10,1234.5\n010,B,2000,0.25\n"


def write(folder, document, name="model.yaml"):
    (folder / name).write_text(document if isinstance(document, str) else yaml.safe_dump(document))
    return folder / name


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_model(path)
    return str(caught.value)


def with_loads(folder, data, given="loads.csv"):
    (folder / "loads.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return write(folder, one_load() | {"loads": given})


def test_tables_in_csv_and_xlsx_give_the_same_model_as_inline_ones(tmp_path):
    document = bundled_document("rbts-bus2")
    book = openpyxl.Workbook()
    for table in TABLES:
        columns = list(dict.fromkeys(key for row in document[table] for key in row))
        writer = csv.DictWriter(text := io.StringIO(), columns)
        writer.writeheader()
        writer.writerows(document[table])
        (tmp_path / f"{table}.csv").write_text(text.getvalue())
        sheet = book.create_sheet(table.capitalize())
        for cells in (
            ["Network data"],
            [],
            columns,
            *([row.get(c) for c in columns] for row in document[table]),
        ):
            sheet.append(cells)
    book.save(tmp_path / "grid.xlsx")
    expected = load_model("rbts-bus2")
    assert load_model(write(tmp_path, document | {table: f"{table}.csv" for table in TABLES})) == expected
    assert load_model(write(tmp_path, document | dict.fromkeys(TABLES, "grid.xlsx"))) == expected
    assert load_model(write(tmp_path, json.dumps(document), "model.json")) == expected
    for name in ("written.yaml", "written.json"):
        write_model(expected, tmp_path / name)
        assert load_model(tmp_path / name) == expected


SAVED_AS = {
    "utf-8 with a mark": LOADS.encode("utf-8-sig"),
    "utf-16": LOADS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": LOADS.encode("utf-16-be"),
    "windows-1252": LOADS.encode("cp1252"),
    "old mac line ends": LOADS.replace("\n", "\r"),
    "semicolons and decimal commas": "sep=;\n" + LOADS.replace(",", ";").replace(".", ","),
    "thousands": 'id,bus,customers,average_kw\nCafé,B,10,"1,234.5"\n010,B,"2,000",0.25\n',
    "continental thousands": "id;bus;customers;average_kw\nCafé;B;10;1.234,5\n010;B;2.000;0,25\n",
    "spaced thousands": "id;bus;customers;average_kw\nCafé;B;10;1 234,5\n010;B;2\u00a0000;0,25\n",
    "title, case, spaces and empty rows": "Loads, 2026\n\nID, Bus ,Customers,Average kW,\n,,,\n"
    " Café ,B,10.0,1234.5,\n\n010,B,2000,0.25\n",
}


@pytest.mark.parametrize("data", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    loads = load_model(with_loads(tmp_path, data)).loads
    assert [(x.id, x.customers, x.average_kw) for x in loads] == [("Café", 10, 1234.5), ("010", 2000, 0.25)]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("id;bus;customers;average_kw\nP;B;1;1,234\n", 'row 2: average_kw is "1,234", which could be'),
        ("id;bus;customers;average_kw\nP;B;1;1.234\n", "could be thousands or decimals"),
        ("id,bus,customers,average_kw\nP,B,1,12,5\n", 'row 2: "5" stands in a column with no header'),
        ("id,bus,customers,avg_kw\nP,B,1,5\n", 'unknown column "avg_kw"; did you mean "average_kw"?'),
        ("id,bus,bus,customers,average_kw\n", 'column "bus" stands twice'),
        (LOADS.replace("Café", "Больница").encode("cp1251"), "line 2: not UTF-8"),
        (LOADS + "\nP,B,-1,x\n", 'loads.csv, row 5, loads, id "P": customers is -1; give 0 or more'),
        ("", "no header row"),
    ],
)
def test_a_table_that_cannot_be_read_safely_is_refused_by_name(tmp_path, data, words):
    message = refusal(with_loads(tmp_path, data))
    assert words in message
    assert "loads.csv" in message


def test_a_model_can_say_how_its_table_was_saved(tmp_path):
    data = "id;bus;customers;average_kw\nБольница;B;1;1,234\n".encode("cp1251")
    given = {"file": "loads.csv", "encoding": "cp1251", "decimal": ","}
    [load] = load_model(with_loads(tmp_path, data, given)).loads
    assert (load.id, load.average_kw) == ("Больница", 1.234)


def test_a_formula_saved_with_no_result_is_not_taken_for_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "branch", "bus", "type", "normally_open"])
    book.active.append(["CB1", "L1", "A", "Breaker", "=1>0"])
    book.save(tmp_path / "s.xlsx")
    assert 'normally_open is "=1>0"' in refusal(write(tmp_path, one_load() | {"switches": "s.xlsx"}))


def test_every_problem_is_told_at_once_in_the_order_of_the_file(tmp_path):
    path = write(
        tmp_path,
        """format: 1
kind: power
name: a/b
swiching_h: 1
sources: [{id: grid, bus: A}]
branches:
  - {id: L1, from: A, to: B, failure_rate_per_yr: -0.1, repair_h: .nan}
  - {id: L1, from: B, to: B, failure_rate_per_yr: 1, repair: 4}
switches:
  - {id: CB1, branch: L11, bus: A, type: braker}
  - {id: CB2, branch: L1, bus: C, type: fuse}
loads: missing.csv
""",
    )
    assert refusal(path).replace(f"{tmp_path}/", "").splitlines() == [
        "missing.csv: cannot be read: No such file or directory",
        "model.yaml: 11 problems",
        '  line 3: name is "a/b"; a name goes into topics and addresses: no / + or #, '
        "and no _ or $ at its start",
        '  line 4: unknown field "swiching_h"; did you mean "switching_h"?',
        '  line 7, branches, id "L1": failure_rate_per_yr is -0.1; give 0 or more',
        '  line 7, branches, id "L1": repair_h is ".nan"; give a number',
        '  line 8, branches, id "L1": repair_h is missing',
        '  line 8, branches, id "L1": unknown field "repair"; did you mean "repair_h"?',
        '  line 8, branches, id "L1": duplicate id, first used at line 7, branches',
        '  line 8, branches, id "L1": from and to are both "B"; a branch joins two buses',
        '  line 10, switches, id "CB1": type is "braker"; give '
        "'breaker', 'recloser', 'fuse' or 'disconnector'",
        '  line 10, switches, id "CB1": branch is "L11", which is not a branch; did you mean "L1"?',
        '  line 11, switches, id "CB2": bus is "C", but branch "L1" runs between "A" and "B"',
    ]


def test_a_model_built_in_code_is_checked_too():
    with pytest.raises(InputError, match="not a branch"):
        PowerModel.model_validate(one_load() | {"branches": []})


def test_a_load_that_no_source_reaches_is_a_warning(caplog):
    document = one_load()
    document["loads"][0]["bus"] = "b"
    with caplog.at_level(logging.WARNING):
        parse_model(document)
    assert 'no source can reach bus "b", so the load counts as unserved; did you mean "B"?' in caplog.text


def test_ids_stay_text_and_anchors_work(tmp_path):
    text = yaml.safe_dump({key: value for key, value in one_load().items() if key != "loads"})
    text += "loads:\n- &first {id: 010, bus: B, customers: 1, average_kw: 1e3}\n"
    text += "".join(f"- {{<<: *first, id: {name}}}\n" for name in ("1.10", "NO", "2026-01-01", "1_0"))
    loads = load_model(write(tmp_path, text)).loads
    assert [(x.id, x.average_kw) for x in loads] == [
        (n, 1000) for n in ("010", "1.10", "NO", "2026-01-01", "1_0")
    ]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("- 1\n", "does not hold `key: value`"),
        ("kind: pwer\n", 'did you mean "power"'),
        ("kind: power\nformat: 2\n", "reads format 1"),
        ("kind: power\nkind: power\n", 'line 2: "kind" is given twice'),
        ("kind: power\nloads: [{id: 1\n", "line 3: not valid YAML"),
        ("kind: power\n---\nname: x\n", "a second document"),
        ("kind: power\nloads: [1, null, [], {id: {}}]\nbranches: {a: b}\n", "give a list"),
        ('kind: power\nloads: [{id: "a\\\\"}]\n', "backslash"),
        ("a: " + "[" * 200, "nested deeper"),
        (BOMB, "aliases expand"),
    ],
    ids=lambda value: value[:24],
)
def test_a_malformed_file_is_refused_with_its_cause(tmp_path, text, words):
    assert words in refusal(write(tmp_path, text))
