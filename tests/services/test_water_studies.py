"""The ageing and criticality studies."""

import functools
import json
import math
import statistics

import numpy as np
import pytest
from matplotlib.figure import Figure

from engines.water.ageing import AgeingNetwork, aged_roughness
from services.studies.running import Run
from services.studies.water import STUDIES
from tests.support.servers import reltwin
from tests.support.water_networks import (
    EXPECTED,
    NO_SOLUTION,
    ONE_PIPE,
    TWO_LOOP,
    metrics,
    model_of,
    packaged,
)
from twin_models import InputError, load_model

RUN = Run(seed=1, workers=1)
TOTAL = "expected_unserved_m3_per_yr"
ageing, criticality = STUDIES["ageing"], STUDIES["criticality"]


@functools.cache
def two_loop_at_its_means():
    return ageing(load_model("two-loop"), RUN, samples=0).data["scenarios"]


@pytest.mark.parametrize(
    "case", EXPECTED["ageing_deterministic"], ids=lambda c: f"{c['scenario']}-{c['year']}"
)
def test_ageing_gives_the_reference_metrics(case):
    found = two_loop_at_its_means()[case["scenario"]]["years"][case["year"]]["metrics"]
    for name, value in case["metrics"].items():
        allowed = 0.05 if "pressure" in name else 0.001 * (1 if name == "reliability" else found["demand"])
        assert found[name] == pytest.approx(value, abs=allowed), name


@pytest.mark.parametrize("year", [1, 30])
def test_monte_carlo_gives_the_reference_metrics(year):
    model, allowed = load_model("two-loop"), EXPECTED["tolerance"]["ageing_monte_carlo"]
    network = AgeingNetwork(model, 0)
    tallies = network.sample(year, network.calibrate(), seed=1, block=0, count=10_000)
    cases = [case for case in EXPECTED["ageing_monte_carlo"] if case["year"] == year]
    assert [case["scenario"] for case in cases] == [scenario.id for scenario in model.ageing.scenarios]
    for tally, case in zip(tallies, cases, strict=True):
        shares = {
            "unacceptable": tally.unacceptable / tally.solved,
            "levels": list(tally.levels / tally.solved),
        }
        for name, tolerance in allowed.items():
            assert (tally.means | shares)[name] == pytest.approx(case[name], abs=tolerance), name


def test_the_first_unacceptable_year_is_named():
    assert [found["unacceptable_from_year"] for found in two_loop_at_its_means().values()] == [1, 1, 1]
    scenarios = ageing(model_of(TWO_LOOP, ageing={"acceptable_npri": 0.2}), RUN, samples=0, years=16).data[
        "scenarios"
    ]
    assert [found["unacceptable_from_year"] for found in scenarios.values()] == [15, None, None]


def test_a_standard_error_is_the_spread_between_seeds_and_blocks_add_up():
    network = AgeingNetwork(load_model("two-loop"), 0)
    leakiness = network.calibrate()
    singles = [network.sample(1, leakiness, 1, block, 1)[0] for block in range(30)]
    values, whole = [single.means["leakage"] for single in singles], sum(singles[1:], singles[0])
    assert whole.means["leakage"] == pytest.approx(statistics.mean(values))
    assert whole.standard_errors()["leakage"] == pytest.approx(statistics.stdev(values) / math.sqrt(30))
    runs = [network.sample(1, leakiness, seed, 0, 40)[0] for seed in range(40)]
    spread = statistics.stdev(run.means["reliability"] for run in runs)
    assert statistics.mean(run.standard_errors()["reliability"] for run in runs) == pytest.approx(
        spread, rel=0.3
    )


def test_the_result_follows_the_seed_and_not_the_workers():
    def sampled(run):
        return ageing(load_model("two-loop"), run, samples=2600, years=1).data["scenarios"]

    one = sampled(RUN)
    assert one == sampled(Run(seed=1, workers=2))
    found = one["planned"]["years"][1]["monte_carlo"]
    assert (found["samples"], sum(found["levels"])) == (2600, pytest.approx(1))
    assert found["unacceptable"] == pytest.approx(sum(found["levels"][:5]))
    assert found["standard_errors"]["unacceptable"] == pytest.approx(
        math.sqrt(0.564 * 0.436 / 2600), rel=0.02
    )
    assert one["planned"]["most_samples_unacceptable_from_year"] == 1


def test_an_aged_network_in_us_units_equals_a_file_written_with_the_aged_values():
    def network(inches, c, gpm):
        return f"[JUNCTIONS]\nA 0 {gpm}\n[RESERVOIRS]\nR 150\n[PIPES]\np R A 3000 {inches} {c} 5\n"

    c = 18 - 37.2 * math.log10(10 ** ((18 - 120) / 37.2) + 0.076 * 10 / (8 * 25.4))
    expected = metrics(network(8 * (1 - 0.1 * (1 - (29 / 30) ** 10)), c, 500 * math.exp(0.2)))
    model = model_of(network(8, 120, 500) + "[EMITTERS]\nA 9\n[LEAKAGE]\np 5 0", ageing={"leakage_share": 0})
    found = ageing(model, RUN, samples=0, years=10).data["scenarios"]["planned"]["years"][10]["metrics"]
    assert found == pytest.approx({name: expected[name] for name in found}, abs=0.002)
    assert aged_roughness(np.array([100.0]), np.array([20.0]), 500) == 10


@pytest.mark.parametrize("name", ["Net2", "Net3", "ky10"])
def test_leakage_is_calibrated_to_its_share(name):
    start = ageing(load_model(packaged(name)), RUN, samples=0, years=1, hour=3).data["scenarios"]["planned"]
    found = start["years"][0]["metrics"]
    assert found["leakage"] == pytest.approx(0.2 * found["demand"], rel=1e-3)


@pytest.mark.parametrize(
    ("network", "fields", "flags", "message"),
    [
        (ONE_PIPE + "[OPTIONS]\nHEADLOSS D-W", {}, {}, "Hazen-Williams"),
        (ONE_PIPE.replace("A 0 10", "A 0 0"), {}, {}, "no demand at this hour"),
        (TWO_LOOP, {"leakage_share": 10}, {}, "give a smaller leakage_share"),
        (TWO_LOOP, {}, {"samples": 10**7}, "give 2 to 1,000,000"),
        (TWO_LOOP, {}, {"years": 999}, "give 200 or less"),
        (TWO_LOOP, {}, {"hour": math.nan}, "--hour is nan"),
    ],
)
def test_ageing_refuses_what_it_cannot_do(network, fields, flags, message):
    with pytest.raises(InputError, match=message):
        ageing(model_of(network, ageing=fields), RUN, **flags)


def test_ageing_leaves_out_what_does_not_converge_and_says_so():
    outcome = ageing(model_of(NO_SOLUTION, ageing={"leakage_share": 0}), RUN, samples=3, years=1)
    assert outcome.data["scenarios"]["planned"]["years"][1] == {"year": 1, "metrics": {}}
    assert "did not converge: 18 samples" in outcome.notes[1]
    outcome.draw(Figure())


def test_criticality_gives_the_reference_metrics_worst_first():
    found, expected = criticality(load_model("two-loop"), RUN).data, EXPECTED["annual"]
    assert found[TOTAL] == pytest.approx(expected[TOTAL], rel=0.005)
    assert {row["id"]: row[TOTAL] for row in found["ranking"]} == pytest.approx(expected["pipes"], rel=0.005)
    assert [row["id"] for row in found["ranking"]] == list("13527648")


def test_a_segment_costs_the_breaks_of_all_its_pipes():
    valves = [{"id": "west", "link": "5", "node": "4"}, {"id": "south", "link": "6", "node": "7"}]
    model = model_of(TWO_LOOP, isolation_valves=valves, links=[{"id": "6", "repair_h": 24}])
    rest, segment = criticality(model, RUN).data["ranking"]
    unserved = metrics(TWO_LOOP, ("5", "down"), ("6", "down"))["unserved"]
    assert (segment["pipes"], segment["valves"], len(rest["pipes"])) == (["5", "6"], ["west", "south"], 6)
    assert segment[TOTAL] == pytest.approx(0.2 * (8 + 24) * 3.6 * unserved)


def test_pipes_in_a_row_lose_the_same_flow_at_their_own_rates():
    network = ONE_PIPE.replace("A 0 10", "bend 0 0\nA 0 10").replace("main R A", "main R bend")
    rows = criticality(model_of(network + "long bend A 500 1000 130"), RUN).data["ranking"]
    per_km = 0.2 * 8 * 3.6 * 10
    assert {row["id"]: row[TOTAL] for row in rows} == pytest.approx(
        {"long": 0.5 * per_km, "main": 0.01 * per_km}
    )


def test_criticality_counts_only_what_a_break_adds():
    outcome = criticality(model_of(ONE_PIPE, required_pressure_m=160), RUN)
    assert outcome.data[TOTAL] == pytest.approx(0.2 * 0.01 * 8 * 3.6 * 5, rel=1e-4)
    outcome.draw(figure := Figure())
    assert "no map" in figure.get_supxlabel()


def test_a_break_with_no_solution_is_marked_as_a_lower_bound():
    outcome = criticality(
        model_of(NO_SOLUTION.replace("[CONTROLS]", "also R A 10 1000 130\n[CONTROLS]")), RUN
    )
    assert [row["id"] for row in outcome.data["ranking"] if not row["converged"]] == ["also"]
    assert "lower bounds" in outcome.notes[0]
    with pytest.raises(InputError, match="do not converge"):
        criticality(model_of(NO_SOLUTION), RUN)


def test_the_commands_print_and_draw(tmp_path):
    done = reltwin(
        "study",
        "ageing",
        "two-loop",
        "--samples",
        20,
        "--years",
        2,
        "--workers",
        1,
        "--plot",
        tmp_path / "a.svg",
    )
    assert "First year with reliability below 0.5" in done.stdout
    assert "Service level" in (tmp_path / "a.svg").read_text()
    done = reltwin(
        "study", "criticality", packaged("Net3"), "--hour", 18, "--json", "--plot", tmp_path / "c.png"
    )
    assert len(json.loads(done.stdout)["ranking"]) == 117
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
