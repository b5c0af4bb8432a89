"""What the verbs of a twin return: the service's JSON, with attributes and tables for its main parts."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeAlias

from twin_models.times import parse_instant

if TYPE_CHECKING:
    import pandas

Row = dict[str, Any]
Table: TypeAlias = "pandas.DataFrame | list[Row]"
"""A pandas frame where pandas is installed, and else a list of rows."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def table(rows: Iterable[Row], index: str) -> Table:
    """Return rows as a Table. In a frame, the column `index` is the index, and `ts` holds times in UTC."""
    try:
        import pandas
    except ImportError:
        return list(rows)
    frame = pandas.DataFrame(list(rows) or {index: []})
    if "ts" in frame:
        frame["ts"] = pandas.to_datetime(frame["ts"], utc=True, format="ISO8601")
    return frame.set_index(index)


class Result(Mapping[str, Any]):
    """An answer. As a mapping it has the keys of the HTTP API's JSON, so `dict(result)` can be saved."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self._content = content

    def __getitem__(self, key: str) -> Any:
        return self._content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)


class Assessment(Result):
    """A twin in one state: its metrics, its points, and what is not normal."""

    @property
    def metrics(self) -> dict[str, float]:
        """The system's metrics. One that is not known is left out."""
        return dict(self["metrics"])

    @property
    def units(self) -> dict[str, str]:
        """The unit of each metric."""
        return dict(self["units"])

    @property
    def notes(self) -> list[str]:
        """What you must know to trust the metrics. It starts with a warning if they are out of date."""
        warning = (
            [] if self.status == "ok" else [f"The twin's status is {self.status}: these may be out of date."]
        )
        return [*warning, *self["notes"]]

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Where the true value lies, for each metric that is not exact."""
        return {name: (low, high) for name, (low, high) in self.get("bounds", {}).items()}

    @property
    def status(self) -> str:
        """On a service: "ok", "behind", "cut-off" or "failed". Otherwise always "ok"."""
        return str(self.get("status", "ok"))

    @property
    def seq(self) -> int:
        """How many events the twin had taken in."""
        return int(self.get("seq", 0))

    @property
    def ts(self) -> datetime | None:
        """The time of the newest event, in UTC."""
        return _EPOCH + timedelta(microseconds=parse_instant(self["ts"]) // 1000) if self.get("ts") else None

    @property
    def down(self) -> list[str]:
        """The components that are reported as failed."""
        return list(self["down"])

    @property
    def shortfalls(self) -> dict[str, str]:
        """The points that are not fully supplied: "off" with nothing, "short" with a part."""
        return dict(self["shortfalls"])

    @property
    def points(self) -> Table:
        """The metrics of each point. A what-if on more than 1,000 points has only its `changes`."""
        return table(({"point": name, **metrics} for name, metrics in self["points"].items()), "point")

    def __repr__(self) -> str:
        rows = [
            f"  {name}: {value:.6g} {self['units'][name]}".rstrip() for name, value in self.metrics.items()
        ]
        return "\n".join([f"Assessment of {self['twin']}", *rows, *(f"  Note: {n}" for n in self.notes)])


class WhatIf(Result):
    """A twin with some changes, beside the same twin without them."""

    @property
    def before(self) -> Assessment:
        return Assessment(self["before"] | {"seq": self["seq"]})

    @property
    def after(self) -> Assessment:
        """The state with the changes. A breaker trips only if they close onto a fault; see `stages`."""
        return Assessment(self["after"] | {"seq": self["seq"]})

    @property
    def ens(self) -> float | None:
        """What `after` would add to `ens` over `for_h`; None without `for_h`, or if the twin has no `ens`."""
        return self.get("ens")

    @property
    def cost(self) -> dict[str, float]:
        """The same for each summed metric, such as the `ens` of each system of a coupled twin."""
        return dict(self.get("cost", {}))

    @property
    def warnings(self) -> list[str]:
        """What is unsafe about the changes or the plan, such as closing onto a fault."""
        return list(self.get("warnings", ()))

    @property
    def notes(self) -> list[str]:
        """What you must know to trust the answer, with the warnings first."""
        return [*self.warnings, *self.after.notes, *self["notes"]]

    @property
    def changes(self) -> Table:
        """Each metric of a point that changes, with its values `before` and `after`."""
        rows = (
            {"point": point, "metric": name, "before": old.get(name), "after": new.get(name)}
            for point, both in self["points"].items()
            for old, new in [(both["before"] or {}, both["after"] or {})]
            for name in old | new
            if old.get(name) != new.get(name)
        )
        return table(rows, "point")

    @property
    def stages(self) -> Table:
        """How the failures would unfold: the steps of each stage, and the metrics after it."""
        rows = (
            {"stage": stage["name"], "steps": [f"{s['component']} {s['state']}" for s in stage["steps"]]}
            | {"points_off": stage["points_off"], **stage["metrics"]}
            for stage in self.get("stages", ())
        )
        return table(rows, "stage")

    @property
    def alerts(self) -> Table:
        """The rules that are not firing now, and would be."""
        return table(self["alerts"], "rule")

    def __repr__(self) -> str:
        old, new, units = self.before.metrics, self.after.metrics, self.after.units
        rows = [
            f"  {name}: {old[name]:.6g} -> {value:.6g} {units[name]}".rstrip()
            for name, value in new.items()
            if old.get(name, value) != value
        ]
        rows += [
            f"  {stage['label']}: {len(stage['points_off'])} points off" for stage in self.get("stages", ())
        ]
        return "\n".join([f"What-if on {self['twin']}", *rows, *(f"  Note: {n}" for n in self.notes)])


class Risks(Result):
    """The contingency (N-1) ranking and the ranking of repairs."""

    @property
    def next_failures(self) -> Table:
        """The single failures with the greatest risk, the worst first."""
        return table(self["next_failures"], "component")

    @property
    def repairs(self) -> Table:
        """The repairs that bring back the most, the best first."""
        return table(self["repairs"], "component")

    @property
    def current(self) -> bool:
        """Whether they belong to the newest event. A service ranks in the background, and may be behind."""
        return bool(self["current"])

    def __repr__(self) -> str:
        first = {
            key: ", ".join(row["component"] for row in self[key][:5]) or "none"
            for key in ("next_failures", "repairs")
        }
        age = "" if self.current else " (out of date)"
        rows = f"  worst failures: {first['next_failures']}\n  repair first: {first['repairs']}"
        return f"Risks of {self['twin']}{age}\n{rows}"
