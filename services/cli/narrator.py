"""The demo's running commentary on the terminal."""

import math
import threading
import time
from collections.abc import Sequence

from rich.console import Console

from engines.analysis.reports import Report, cascade_in
from engines.capabilities import CascadeReport, RepairOrder
from engines.timeline.steps import Change
from services.runtime.twin import Twin
from services.support.formatting import describe_event, format_number
from twin_models.errors import counted
from twin_models.events import Event
from twin_models.scenarios import Moment
from twin_models.times import SECOND


class Narrator:
    """Prints each change of state with its effect.

    For the `leading` twin it also prints the script's notes, cascades, alerts and advice. It skips meter
    readings and the back-filled history.
    """

    def __init__(self, name_width: int, leading: str, script: Sequence[Moment]) -> None:
        self.since = math.inf
        self._name_width, self._leading = name_width, leading
        self._notes = {_gist(moment.events[0]): moment.note for moment in script if moment.note}
        self._terminal = Console(markup=False, highlight=False, soft_wrap=True)
        self._lock = threading.Lock()
        self._standing: dict[str, str] = {}
        self._firing: set[str] = set()
        self._order: list[str] = []

    def tell(self, twin: Twin, changes: list[Change]) -> None:
        """Print a twin's changes. This is a listener of the scheduler."""
        is_leading = twin.name == self._leading
        for change in (change for change in changes if change.events[0].ts >= self.since):
            note = self._notes.get(_gist(change.events[0])) if is_leading else None
            at = change.events[0].ts / SECOND
            if note:
                self._say(twin.name, f">> {note}", at)
            if note or any(event.state for event in change.events):
                self._say(twin.name, f"{_cause(change):<34}  {_effect(twin, change)}", at)
        if is_leading:
            self._tell_cascade(cascade_in(twin.view.report))
            self._tell_alerts(twin.view.alerts)

    def advise(self, risks: Report) -> None:
        """Print the best order of repairs if it has changed."""
        plan: RepairOrder | None = risks.get("repair_order")
        if not plan or not risks["current"] or plan["best"]["order"] == self._order:
            return
        self._order = plan["best"]["order"]
        best, first_come = plan["best"]["shortfall_h"], plan["first_come"]["shortfall_h"]
        saved = 1 - best / first_come if first_come > 0 else 0
        gain = f" That loses {saved:.0%} less than first come, first served." if saved >= 0.01 else ""
        if self._order:
            self._say(self._leading, f"ADVICE: repair {', then '.join(self._order)}.{gain}")

    def _tell_cascade(self, cascade: CascadeReport) -> None:
        standing = {
            backup["ts"] + backup["dependency"]: f"BACKUP: {backup['component']} runs on it, without "
            + " or ".join(backup["needs"])
            for backup in cascade["backups"]
        } | {name: f"CASCADE: {cause['text']}" for name, cause in cascade["causes"].items()}
        for name, text in standing.items():
            if name not in self._standing:
                self._say(self._leading, text)
        self._standing = standing

    def _tell_alerts(self, alerts: Sequence[Report]) -> None:
        firing = {alert["rule"]: alert for alert in alerts if alert["state"] == "firing"}
        for rule in sorted(firing.keys() - self._firing):
            self._say(self._leading, f"ALERT: {rule} ({firing[rule]['severity']})")
        for rule in sorted(self._firing - firing.keys()):
            self._say(self._leading, f"ALL CLEAR: {rule}")
        self._firing = set(firing)

    def _say(self, twin: str, text: str, at: float | None = None) -> None:
        line = f"{time.strftime('%H:%M:%S', time.localtime(at))}  {twin:<{self._name_width}}  {text}"
        with self._lock:
            self._terminal.print(line, style="bold" if twin == self._leading else "dim")


def _gist(event: Event) -> tuple[str, str | None, float | None]:
    return event.component, event.state, event.value


def _cause(change: Change) -> str:
    states = [describe_event(event) for event in change.events if event.value is None]
    readings = len(change.events) - len(states)
    return ", ".join([*states, counted(readings, "reading")] if readings else states)


def _effect(twin: Twin, change: Change) -> str:
    effects = []
    for metric in twin.metrics:
        before, after = (
            format_number(change.before.get(metric.name)),
            format_number(change.after.get(metric.name)),
        )
        if metric.headline and not metric.summed and before != after:
            effects.append(f"{metric.name} {before} -> {after} {metric.unit}".rstrip())
    return ", ".join(effects) or ("no change in supply" if twin.normal_engine.loss_metric else "no change")
