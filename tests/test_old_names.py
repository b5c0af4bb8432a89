"""Programs written against release 0.1 keep working. `released/names-0.1.json` lists what it had."""

import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

from engines import Engine, build_engine, capabilities
from engines.analysis import contingencies
from engines.power import PowerEngine
from tests.support.servers import ROOT
from twin_models import load_model, old_names
from twin_models.events import Event

RELEASED = json.loads((Path(__file__).parent / "released/names-0.1.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_every_released_module_class_and_function_resolves():
    missing = [
        f"{module}.{name}"
        for module, names in RELEASED["names"].items()
        if not module.endswith("__main__")
        for name in names
        if not hasattr(importlib.import_module(module), name)
    ]
    assert missing == []


def test_every_row_of_the_table_leads_somewhere():
    for old in old_names.MODULES:
        importlib.import_module(old)
    for module, names in old_names.NAMES.items():
        for name in names:
            getattr(importlib.import_module(module), name)
    assert old_names.MODULES.keys() <= RELEASED["names"].keys()


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_an_exported_class_keeps_its_methods_and_their_arguments(name):
    released = RELEASED["classes"][name]
    cls = getattr(importlib.import_module(released["in"]), name)
    for method, arguments in released["methods"].items():
        if callable(found := getattr(cls, method)) and arguments:
            now = list(inspect.signature(found).parameters.values())
            assert [each.name for each in now[: len(arguments)]] == arguments, method
            added = [each for each in now[len(arguments) :] if each.kind < each.VAR_POSITIONAL]
            assert all(each.default is not each.empty for each in added), method


def test_an_old_name_warns_at_the_programs_own_line_and_gives_the_new_one(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "from services.alerts.watch import Watch\n"
        "from services.alerts.evaluator import RuleEvaluator\n"
        "assert Watch is RuleEvaluator\n"
    )
    ran = subprocess.run([sys.executable, program], env={"PYTHONPATH": ROOT}, text=True, capture_output=True)
    assert ran.returncode == 0, ran.stderr
    warning = "program.py:1: DeprecationWarning: services.alerts.watch"
    assert f"{warning} is now services.alerts.evaluator" in ran.stderr
    assert f"{warning}.Watch is now services.alerts.evaluator.RuleEvaluator" in ran.stderr


def test_our_own_code_uses_no_old_name():
    everything = (
        "import importlib, pkgutil, reltwin, twin_models, engines, simulators, services\n"
        "for package in (twin_models, engines, simulators, services):\n"
        "    for _, name, _ in pkgutil.walk_packages(package.__path__, package.__name__ + '.'):\n"
        "        name.endswith('__main__') or importlib.import_module(name)\n"
    )
    command = [sys.executable, "-W", "always::DeprecationWarning", "-c", everything]
    ran = subprocess.run(command, cwd=ROOT, text=True, capture_output=True, check=True)
    assert " is now " not in ran.stderr


@pytest.mark.parametrize("name", ["rbts-bus2", "rbts-bus2-microgrids", "damavand", "town"])
def test_the_released_methods_of_an_engine_answer_as_their_successors(name):
    engine = build_engine(load_model(name))
    failure = Event(contingencies.next_failures(engine, 1)[0]["component"], "down")
    stages = engine.fork().stages([failure])
    undo = engine.apply(failure)
    points = engine.points()
    assert isinstance(stages, list)
    assert engine.facts_before(undo) == {}
    assert engine.accounts() == engine.accumulators
    assert engine.rates(engine.assess()) == engine.accumulation_rates(engine.assess())
    assert engine.dead_nodes() == capabilities.unsupplied_nodes(engine)
    assert engine.shortfalls(points) == capabilities.shortfalls(engine, points)
    assert engine.end_state().facts == capabilities.with_backups_spent(engine).facts
    assert engine.repair_order() == capabilities.plan_repairs(engine)
    engine.mark_stale(failure.component, "silent")
    assert engine.stale == {failure.component}


def test_a_subclass_that_overrides_a_released_method_still_has_its_effect():
    class Cautious(PowerEngine):
        def dead_nodes(self):
            return [*super().dead_nodes(), "doubtful"]

        def ens_per_h(self, assessment):
            return 2 * super().ens_per_h(assessment)

    engine = Cautious(load_model("rbts-bus2"))
    engine.apply(Event("CB1", "open"))
    assessment = engine.assess()
    assert isinstance(engine, Engine)
    assert capabilities.unsupplied_nodes(engine)[-1] == "doubtful"
    assert len(capabilities.unsupplied_nodes(engine)) > 1
    assert engine.accumulation_rates(assessment) == {"ens": 2 * assessment.metrics["unserved"]}
