"""EPANET files and water models as people have them."""

import subprocess
import sys

import pytest

from tests.support.servers import ROOT
from tests.support.water_networks import ONE_PIPE, SI, TWO_LOOP, engine_of, metrics, model_of
from twin_models import InputError, load_model
from twin_models.files.writing import write_model

HEAD = "format: 1\nkind: water\nname: town\nnetwork: town.inp\n"


def written(folder, network, fields=""):
    (folder / "town.inp").write_bytes(network if isinstance(network, bytes) else network.encode())
    (folder / "town.yaml").write_text(HEAD + fields)
    return folder / "town.yaml"


def test_a_bare_file_is_the_model_with_every_default(tmp_path):
    path = written(tmp_path, TWO_LOOP)
    assert load_model(path.with_suffix(".inp")) == load_model(path)


def test_a_file_name_that_no_topic_allows_still_gives_a_twin(tmp_path):
    (path := tmp_path / "_zone #2+3.inp").write_text(ONE_PIPE)
    assert load_model(path).name == "zone -2-3"


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_a_written_model_needs_no_other_file(tmp_path, suffix):
    model = model_of(TWO_LOOP, isolation_valves=[{"link": "5", "node": "4"}], pattern_first_day="2026-03-01")
    write_model(model, path := tmp_path / f"model{suffix}")
    assert load_model(path) == model


def test_optional_columns_may_be_left_out():
    network = f"""{SI}[JUNCTIONS]\nU 0\nV 0\nA 0 10\n[RESERVOIRS]\nR 40\n[TANKS]\nT 0 3 1 6 10
        [PIPES]\np R U 1 1000 130 CV\nq V A 1 1000 130\nr A T 1 1000 130 Closed\n[VALVES]\nv U V 300 PRV 30"""
    assert metrics(network)["min_pressure_m"] == 30


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\t").lower().encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: ("; водопровод города\n" + text).encode("cp1251"),
        lambda text: f"; {'long ' * 500}\n{text}".encode(),
        lambda text: f"{text}[END]\n".encode() + b"\0" * 50,
    ],
)
def test_a_file_loads_however_it_was_saved(tmp_path, saved):
    assert metrics(written(tmp_path, saved(TWO_LOOP))) == metrics(TWO_LOOP)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Насосная", "cp1251"), ("é" * 31, "cp1252"), ("水塔", "utf-8")]
)
def test_ids_in_any_script(tmp_path, name, encoding):
    path = written(tmp_path, ONE_PIPE.replace("A ", f"{name} ").encode(encoding))
    path.write_text(HEAD.replace("town.inp", f"{{file: town.inp, encoding: {encoding}}}"))
    assert list(engine_of(path).points()) == [name]


def test_a_part_that_no_source_reaches_is_named_and_counts_as_unserved(caplog):
    network = ONE_PIPE.replace("A 0 10", "A 0 10\nÎle 0 2\nfar 0\nlone 0 3\nup 0 1")
    found = metrics(f"{network}x Île far 10 100 130\ny up A 10 100 130 0 CV")
    assert "can reach 4 junctions, so any demand there counts as unserved" in caplog.text
    assert '"Île", "far", "lone", "up"' in caplog.text
    assert (found["unserved"], found["junctions_cut_off"], found["unsolved"]) == (6, 3, 0)


def test_a_pipe_whose_size_epanet_would_make_up_is_named(caplog):
    model_of(f"{ONE_PIPE}cut R A 10")
    assert '1 pipe, first "cut" on line 9' in caplog.text


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (ONE_PIPE + "main R A 10 1000 130", "line 9: duplicate ID label main"),
        (ONE_PIPE + "[TANKS]\nT 0 9 1 6 10\n[PIPES]\nq T A 1 100 130", "line 10: invalid lower/upper levels"),
        (ONE_PIPE + "[PUMPS]\nP R A", "line 10: no head curve or power rating for pump P"),
        (ONE_PIPE + "[PIPSE]", r"line 9: invalid section keyword \[PIPSE\]"),
        (
            ONE_PIPE + "[RULES]\nRULE 1\nIF TANK X LEVEL > 3\nTHEN PIPE main STATUS IS OPEN",
            "line 11: undefined",
        ),
        (ONE_PIPE.replace("A 0 10", "A 0 1,5"), "line 4: illegal numeric value 1,5"),
        (ONE_PIPE.replace("A 0 10", "A nan 10"), 'node "A" has a value that is not a finite number'),
        ("[JUNCTIONS]\nA 0\nB 0\n[PIPES]\np A B 1 1 1", "no tanks or reservoirs"),
        (ONE_PIPE + "[TIMES]\nPATTERN START 1e300", "not a time"),
        (ONE_PIPE.replace("main", "x" * 40), "line 8: invalid ID name"),
        (ONE_PIPE + f"[CURVES]\n{'x' * 40} 1 1", "line 10: invalid ID name"),
        ("", "not enough nodes"),
        ("some other\ntext", "not enough nodes"),
        (b"\x89PNG\0\0\0\x01\xff" * 9, "not"),
    ],
)
def test_a_broken_network_is_refused_with_file_line_and_cause(tmp_path, network, message):
    with pytest.raises(InputError, match=rf"(?s)town\.inp.*{message}"):
        load_model(written(tmp_path, network))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("minimum_pressure_m: 30", "line 5: required_pressure_m is 26; give at least 0.1 m more"),
        ("timezone: Mars/Olympus", "line 5: timezone is .*give a time zone"),
        ("ageing: {cv: 0.1, yaers: 3}", 'did you mean "years"'),
        (
            "ageing: {scenarios: [{id: a, leakage_change_per_yr: 0}, {id: a, leakage_change_per_yr: 0}]}",
            "duplicate",
        ),
        ("links: [{id: 99, repair_h: 1}]", 'id is "99", which is not a link'),
        ("isolation_valves: [{link: 5, node: 2}]", 'link "5" runs between "4" and "6"'),
        ("isolation_valves: [{link: 5, node: 4}, {link: 5, node: 4}]", "already has a valve"),
        ("isolation_valves: [{id: 3, link: 5, node: 4}]", "a link of the network has this id too"),
    ],
)
def test_a_wrong_field_is_refused(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        load_model(written(tmp_path, TWO_LOOP, fields))


def test_a_missing_network_file_is_named(tmp_path):
    (tmp_path / "town.yaml").write_text(HEAD)
    with pytest.raises(InputError, match=r"town\.inp: cannot be read"):
        load_model(tmp_path / "town.yaml")


def test_valves_and_rates_come_from_tables(tmp_path):
    (tmp_path / "valves.csv").write_text("Valves 2026\nID;Link;Node\nV1;5;4\n")
    fields = "isolation_valves: valves.csv\nlinks: [{id: 2, failure_rate_per_yr: 3}]"
    engine = engine_of(written(tmp_path, TWO_LOOP, fields))
    assert engine.state("V1") == "open"
    assert [engine.likelihoods()[pipe] for pipe in "12"] == pytest.approx([0.2, 3])


def test_without_the_toolkit_all_else_works_and_a_water_engine_says_why(tmp_path):
    script = f"""
import sys
sys.modules["epanet"] = None
from services.cli.commands import app, main
for arguments in (["models"], ["dashboards", "-o", {str(tmp_path)!r}], ["assess", "rbts-bus2"]):
    app(arguments, standalone_mode=False)
sys.argv[1:] = ["assess", "two-loop"]
main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, "two-loop" in done.stdout, (tmp_path / "water.json").exists()) == (2, True, True)
    assert "needs the EPANET toolkit" in done.stderr
    assert "Traceback" not in done.stderr
