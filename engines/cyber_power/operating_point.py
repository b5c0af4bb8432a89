"""The reported state: which elements have lost control, and what is shed at the present load and wind."""

from collections.abc import Collection, Sequence

from engines.cyber_power.shedding import TOLERANCE
from engines.cyber_power.system import System


class OperatingPoint:
    """The solver for a single state. It uses plain Python, which is quicker here than setting up arrays."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._peak_kw: list[float] = system.peak_kw.tolist()
        self.mean_load_kw = [peak * system.load.mean for peak in self._peak_kw]
        self._lines = list(enumerate(system.line_ends.tolist(), len(self._peak_kw)))
        units = zip(
            system.unit_segment.tolist(), system.unit_kw.tolist(), system.unit_is_wind.tolist(), strict=True
        )
        self._units = list(enumerate(units, len(self._peak_kw) + len(self._lines)))
        self._elements_of: list[list[int]] = [[] for _ in range(len(system.groups) + 1)]
        for element, group in enumerate(system.group_of.tolist()):
            self._elements_of[group].append(element)
        self.normally_lost = self._lost_control(())

    def lost_control(self, failed: Collection[int]) -> tuple[frozenset[int], int]:
        """Return the power elements that have no live EMU, and the number of EMUs that are not live."""
        return self._lost_control(failed) if failed else self.normally_lost

    def shed_kw(self, out: Collection[int], load_kw: Sequence[float], wind_share: float) -> list[float]:
        """Return each segment's kW shed with the elements in `out` down. Islands shed pro rata by load."""
        island = list(range(len(load_kw)))
        for line, (one, other) in self._lines:
            if line not in out and one not in out and other not in out:
                while island[one] != one:
                    one = island[one]
                while island[other] != other:
                    other = island[other]
                island[max(one, other)] = min(one, other)
        load, peak, capacity = ([0.0] * len(island) for _ in range(3))
        for segment, parent in enumerate(island):
            name = island[segment] = island[parent]
            load[name] += load_kw[segment]
            peak[name] += self._peak_kw[segment]
        for unit, (home, kw, is_wind) in self._units:
            if unit not in out and home not in out:
                capacity[island[home]] += kw * wind_share if is_wind else kw
        return [
            kw * (short / load[name])
            if (short := load[name] - capacity[name]) > TOLERANCE * peak[name]
            else 0.0
            for kw, name in zip(load_kw, island, strict=True)
        ]

    def _lost_control(self, failed: Collection[int]) -> tuple[frozenset[int], int]:
        fed = self._system.graph.fed_without(failed).tolist()
        silent = {emu for emu in self._system.emus if not fed[emu]}
        dead = [number for number, group in enumerate(self._system.groups) if silent.issuperset(group)]
        return frozenset(element for group in dead for element in self._elements_of[group]), len(silent)
