"""The root causes of a loss in one system, found by trying states on a fork."""

from collections.abc import Collection

from engines.capabilities import shortfalls, unmet_needs
from engines.protocol import STATE, Engine

FAULTS = "faults_unisolated"


class RootCauseSearch:
    """The search for the states behind a loss in one system, with what it has found so far.

    It is valid for as long as that system's facts stay, so an event elsewhere repeats none of its work.

    All names are the system's own.
    """

    def __init__(self, engine: Engine, reported_down: Collection[str], knocked_out: Collection[str]) -> None:
        self._engine = engine.fork()
        self.reported_down, self.knocked_out = reported_down, knocked_out
        self._abnormal = {name: state for (name, aspect), state in engine.facts.items() if aspect == STATE}
        self._unmet: dict[tuple[str, frozenset[str]], bool] = {}
        self._culprits: dict[tuple[str, frozenset[str]], list[str]] = {}
        self._faults: dict[str, list[str]] = {}
        self._short: dict[frozenset[str], set[str]] = {}

    def is_unmet(self, point: str, working: frozenset[str]) -> bool:
        """Return whether the need for `point` is unmet with the components in `working` back to normal."""
        if (point, working) not in self._unmet:
            self._unmet[point, working] = bool(unmet_needs(self._with_normal(working), [point]))
        return self._unmet[point, working]

    def behind(self, point: str, working: frozenset[str]) -> list[str]:
        """Return a minimal set of abnormal components, outside `working`, that leaves the need unmet.

        A failure is preferred to a switch, and a reported failure to an inferred one.
        """
        if (point, working) not in self._culprits:
            trial, abnormal, needed = self._with_normal(working), self._abnormal, []
            for name in sorted(
                abnormal.keys() - working, key=lambda n: (n in self.reported_down, abnormal[n] == "down", n)
            ):
                trial.restore([((name, STATE), None)])
                if not unmet_needs(trial, [point]):
                    trial.restore([((name, STATE), abnormal[name])])
                    needed.append(name)
            self._culprits[point, working] = needed
        return self._culprits[point, working]

    def faults_held_off(self, switch: str) -> list[str]:
        """Return the failures that this open switch would close onto."""
        if all(metric.name != FAULTS for metric in self._engine.metrics):
            return []
        if switch not in self._faults:
            self._faults[switch] = [
                name
                for name in sorted(self._engine.down)
                if self._is_fed(name, closing=[switch]) and not self._is_fed(name, closing=[])
            ]
        return self._faults[switch]

    def points_lost_with(self, component: str) -> list[str]:
        """Return the points that come back with `component`: alone, or as the last of all knocked out."""
        alone = self._short_with([]) - self._short_with([component])
        others = [name for name in self.knocked_out if name != component]
        return sorted(alone | (self._short_with(others) - self._short_with(self.knocked_out)))

    def _is_fed(self, fault: str, closing: list[str]) -> bool:
        """Return whether `fault` would be live if it were the only failure and `closing` were closed."""
        return bool(self._with_normal([*closing, *self._engine.down - {fault}]).assess().metrics[FAULTS])

    def _short_with(self, working: Collection[str]) -> set[str]:
        if (key := frozenset(working)) not in self._short:
            trial = self._with_normal(working)
            self._short[key] = set(shortfalls(trial, trial.points()))
        return self._short[key]

    def _with_normal(self, names: Collection[str]) -> Engine:
        trial = self._engine.fork()
        trial.restore(((name, STATE), None) for name in names)
        return trial
