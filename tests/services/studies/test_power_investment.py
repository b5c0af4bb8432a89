import json
import random

import pytest

from engines.power.engine import PowerEngine
from engines.power.investment import feeders, search
from services.cli import study
from services.studies.power import optimize
from services.studies.running import Run
from tests.support.investments import every_choice
from tests.support.power_networks import bundled_document, one_load
from tests.support.protection_brute_force import random_protected_network
from twin_models import InputError, load_model
from twin_models.power import PowerModel


def optimised(model, **flags):
    best, outcome = optimize(load_model(model) if isinstance(model, str) else model, Run(1), **flags)
    return best, outcome.data, " ".join(outcome.notes)


def small_network(seed):
    document = random_protected_network(random.Random(seed), 5)
    document["switches"] = list({(s["branch"], s["bus"]): s for s in document["switches"]}.values())
    return PowerModel.model_validate(document | {"switching_h": 1})


@pytest.mark.parametrize("seed", range(6))
def test_two_devices_equal_exhaustive_search_on_random_networks(seed):
    model = small_network(seed)
    choices = list(every_choice(model, 2))
    for objective, budget in (("saidi", None), ("eens", 16_000), ("eens", 33_000), ("saifi", 50_000)):
        _, data, _ = optimised(model, objective=objective, devices=2, budget=budget)
        least = min(metrics[objective] for _, cost, metrics in choices if cost <= (budget or 1e9))
        assert data["after"][objective] == pytest.approx(least, rel=1e-9)


def test_two_devices_on_bus_4_equal_exhaustive_search():
    """The value is the least of `every_choice`, which takes a minute and runs with the benchmarks."""
    _, data, notes = optimised("rbts-bus4", devices=2, objective="eens")
    assert data["after"]["eens"] == pytest.approx(53_811.1, abs=0.05)
    assert "No choice among the 284 options is better" in notes


def test_each_row_is_what_the_engine_gives_with_the_devices_so_far():
    model = load_model("rbts-bus2")
    best, data, _ = optimised(model, objective="cost", cost_per_kwh=["5", "Commercial=40"], budget=45_000)
    assert 37_000 < data["spent"] <= 45_000
    bought, switches = {s.id: s for s in best.switches}, {s.id: s for s in model.switches}
    for row in data["devices"]:
        switches[row["id"]] = bought[row["id"]]
        points = PowerEngine(model.model_copy(update={"switches": list(switches.values())})).points()
        cost = sum(
            points[load.id]["eens"] * (40 if load.category == "commercial" else 5) for load in model.loads
        )
        assert row["value"] == pytest.approx(cost)
    assert data["after"]["cost"] == pytest.approx(cost)


def test_the_shortlists_of_a_large_network_find_what_all_pairs_do(monkeypatch):
    _, thorough, _ = optimised("rbts-bus2", devices=3, objective="eens")
    monkeypatch.setattr(search, "ALL_PAIRS_IN_ALL", 0)
    monkeypatch.setattr(feeders, "MAX_SITES", 0)
    _, quick, notes = optimised("rbts-bus2", devices=3, objective="eens")
    assert quick["after"] == pytest.approx(thorough["after"])
    assert "not proven" in notes


def test_the_gains_count_fuse_saving_and_momentary_interruptions():
    document = bundled_document("rbts-bus2")
    for branch in document["branches"]:
        branch["temporary_rate_per_yr"] = 4 * branch["failure_rate_per_yr"]
    costs = {"objective": "cost", "cost_per_kwh": ["10"], "cost_per_kw": ["1"]}
    best, data, _ = optimised(PowerModel.model_validate(document), devices=3, fuse_saving=True, **costs)
    assert sum(switch.fuse_saving for switch in best.switches) == 3
    assert data["devices"][-1]["value"] == pytest.approx(data["after"]["cost"])


def test_a_recloser_at_the_head_ends_the_outages_of_temporary_faults():
    document = one_load()
    document["branches"][0]["temporary_rate_per_yr"] = 2
    best, data, _ = optimised(PowerModel.model_validate(document), budget=1e6)
    [row] = data["devices"]  # nothing else gains anything, so the rest of the money is not spent
    assert (row["id"], row["device"], row["gain"]) == ("CB1", "recloser", pytest.approx(2))
    assert data["after"] == pytest.approx({"saifi": 0.1, "saidi": 0.4, "maifi": 2, "eens": 200})
    assert best.switches[0].type == "recloser"


def test_a_network_with_nothing_live_gets_no_device():
    document = one_load()
    document["switches"][0]["normally_open"] = True
    _, data, notes = optimised(PowerModel.model_validate(document))
    assert data["devices"] == []
    assert "gains anything" in notes


def test_a_budget_that_buys_nothing_says_so():
    best, data, notes = optimised("rbts-bus2", budget=10)
    assert (best, data["devices"]) == (load_model("rbts-bus2"), [])
    assert "buys no device" in notes


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"objective": "money"}, "give saidi, saifi, eens or cost"),
        ({"objective": "cost"}, "needs --cost-per-kwh"),
        ({"budget": float("nan")}, "--budget is nan"),
        ({"recloser_cost": 0}, "--recloser-cost is 0"),
        ({"cost_per_kwh": ["ten"]}, "such as 10"),
        ({"cost_per_kwh": ["1", "comercial=3"]}, "did you mean"),
        ({"cost_per_kw": ["commercial=3"]}, "no cost for load"),
    ],
)
def test_bad_flags_are_refused_by_name(flags, message):
    with pytest.raises(InputError, match=message):
        optimised("rbts-bus2", **flags)


def test_the_command_writes_the_model_and_the_plot(capsys, tmp_path):
    document = bundled_document("rbts-bus2")
    document["switches"] = [s for s in document["switches"] if s["type"] != "disconnector"]
    document["branches"] = [b for b in document["branches"] if not b["id"].startswith("TIE")]
    (source := tmp_path / "bare.json").write_text(json.dumps(document))
    out, plot = tmp_path / "new.yaml", tmp_path / "plan.svg"
    study.optimize(str(source), out, Run(1), plot, as_json=True, budget=30_000)
    data = json.loads(capsys.readouterr().out)
    assert [row["device"] for row in data["devices"]] == ["remote switch"] * 2
    assert PowerEngine(load_model(str(out))).assess().metrics["saidi"] == pytest.approx(
        data["devices"][-1]["value"]
    )
    assert "remote switch" in plot.read_text()
