"""The methods that `Engine` had in release 0.1 and that are no longer in the core protocol.

Programs may still call them on any engine, and a kind's override of one still takes effect. They are added to
the class at run time, so the type checker keeps our own code from using them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from engines import capabilities as can
from engines.protocol import STALE, Assessment, Engine, Key, Metric, Points, Ranking, Stage, Undo
from twin_models.events import Event

# Each method that a kind could override, with its successor and the capability that has it.
SUCCESSORS: dict[str, tuple[str, Any]] = {
    "accounts": ("accumulators", None),
    "dead_nodes": ("unsupplied_nodes", can.TracesSupply),
    "end_state": ("with_backups_spent", can.HasBackups),
    "ens_per_h": ("_ens_per_h", None),
    "explain": ("cascade_report", can.ExplainsCascades),
    "ranked_by": ("ranking_metrics", None),
    "rates": ("accumulation_rates", None),
    "rates_per_yr": ("failure_rates_per_yr", can.CoversHorizon),
    "repair_gains": ("rank_repairs", can.RanksRepairs),
    "repair_order": ("plan_repairs", can.PlansRepairs),
    "shortfalls": ("classify_shortfalls", can.ClassifiesShortfalls),
    "stages": ("fault_sequence", can.SequencesFaults),
    "steps_after_repair": ("switching_after_repair", can.Recloses),
    "total_demand": ("demand_over_horizon", can.CoversHorizon),
    "unmet": ("unmet_needs", can.ChecksNeeds),
    "warm_up": ("load_solvers", can.WarmsUp),
    "worst_failures": ("rank_contingencies", can.RanksContingencies),
}
_ADAPTED = "_adapted_overrides"


def _call(engine: Any, old: str, *arguments: Any, default: Callable[..., Any] | None = None) -> Any:
    """Call the successor of `old`, passing over adapters, which would only lead back here."""
    name = SUCCESSORS[old][0]
    for cls in type(engine).__mro__:
        if name in vars(cls) and name not in vars(cls).get(_ADAPTED, ()):
            found = vars(cls)[name]
            return found.__get__(engine) if isinstance(found, property) else found(engine, *arguments)
    return default(engine, *arguments) if default else None


class _ReleasedMethods:
    def accounts(self: Any) -> list[Metric]:
        return list(_call(self, "accounts"))

    def dead_nodes(self: Any) -> list[str]:
        return _call(self, "dead_nodes") or []

    def end_state(self: Any) -> Any:
        return _call(self, "end_state") or self

    def ens_per_h(self: Any, assessment: Assessment) -> float:
        rate: float = _call(self, "ens_per_h", assessment)
        return rate

    def explain(self: Any) -> dict[str, Any]:
        return _call(self, "explain") or {}

    def facts_before(self: Any, undo: Undo) -> dict[Key, Any]:
        facts = self.facts | dict(reversed(undo + self.last_undo))
        return {key: value for key, value in facts.items() if value is not None}

    def mark_stale(self: Any, component: str, cause: str | None) -> Undo:
        return Engine.restore(self, [((component, STALE), cause)])

    def ranked_by(self: Any) -> list[Metric]:
        return list(_call(self, "ranked_by"))

    def rates(self: Any, assessment: Assessment) -> dict[str, float]:
        return dict(_call(self, "rates", assessment))

    def rates_per_yr(self: Any) -> Mapping[str, float]:
        return dict(_call(self, "rates_per_yr", default=can.rates_from_likelihoods))

    def repair_gains(self: Any) -> Ranking | None:
        gains: Ranking | None = _call(self, "repair_gains")
        return gains

    def repair_order(self: Any, crews: int | None = None) -> dict[str, Any] | None:
        order: dict[str, Any] | None = _call(self, "repair_order", crews)
        return order

    def set_outer_hazard(self: Any, factor: float) -> None:
        self.enclosing_hazard = factor

    def shortfalls(self: Any, points: Points) -> dict[str, str]:
        return dict(_call(self, "shortfalls", points, default=can.shortfalls_from_metrics))

    def stages(self: Any, events: Sequence[Event]) -> list[Stage]:
        return _call(self, "stages", events) or []

    def steps_after_repair(self: Any, repaired: Collection[str]) -> list[Event]:
        return _call(self, "steps_after_repair", repaired) or []

    def total_demand(self: Any) -> float:
        demand: float = _call(self, "total_demand", default=can.demand_of_points)
        return demand

    def unmet(self: Any, needs: Sequence[str]) -> list[str]:
        return list(_call(self, "unmet", needs, default=_unmet_by_hooks))

    def warm_up(self: Any) -> None:
        _call(self, "warm_up", default=can.try_each_sort_of_event)

    def worst_failures(self: Any, limit: int) -> Ranking | None:
        worst: Ranking | None = _call(self, "worst_failures", limit)
        return worst

    def _meets_a_need(self: Any, name: str, point: Mapping[str, float]) -> bool:
        return point["supplied"] == 1

    def _stands(self: Any) -> bool:
        return can.serves_all_demand(self)


def _unmet_by_hooks(engine: Any, needs: Sequence[str]) -> list[str]:
    points = engine.points(filter(None, needs))
    return [n for n in needs if not (engine._meets_a_need(n, points[n]) if n else engine._stands())]


def _adapt_overrides(cls: type[Engine], /, **named: Any) -> None:
    """Give a subclass that overrides an old method the successor of that method."""
    super(Engine, cls).__init_subclass__(**named)
    overridden = {old for old in SUCCESSORS if getattr(cls, old) is not getattr(Engine, old)}
    if any(getattr(cls, hook) is not getattr(Engine, hook) for hook in ("_meets_a_need", "_stands")):
        overridden.add("unmet")
    gained = {SUCCESSORS[old][1] for old in overridden} - {None}
    adapted = set()
    for old, (name, capability) in SUCCESSORS.items():
        if (old in overridden or capability in gained) and name not in vars(cls):
            adapter = _calling(old)
            setattr(cls, name, property(adapter) if isinstance(vars(Engine).get(name), property) else adapter)
            adapted.add(name)
    setattr(cls, _ADAPTED, adapted)
    for capability in gained:
        capability.register(cls)


def _calling(old: str) -> Callable[..., Any]:
    return lambda engine, *arguments: getattr(engine, old)(*arguments)


def add_to_engine() -> None:
    """Add the released methods to `Engine`. It must run before any kind is defined."""
    for name, method in vars(_ReleasedMethods).items():
        if not name.startswith("__"):
            setattr(Engine, name, method)
    setattr(Engine, "__init_subclass__", classmethod(_adapt_overrides))  # noqa: B010 - for the type checker
