"""Hazards, such as storms: readings that multiply failure rates."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from engines.components import Component

HAZARD, ALL = "hazard", "all"
# A factor of 0 is refused: it may well mean "no storm", and would make everything look perfect.
FACTORS = (0.001, 1e6)


def hazard_component(classes: Iterable[str]) -> Component:
    """Return the `hazard` component, which takes a factor for ALL and for each of `classes`."""
    return Component("factor on failure rates", quantities=dict.fromkeys((ALL, *classes), FACTORS))


class Hazard(NamedTuple):
    """The factors by which failure rates are multiplied at present."""

    factors: Mapping[str, float] = {}
    """The factor of ALL and of each class of component, where it is not 1."""

    def of(self, component_class: str) -> float:
        """Return the total factor on the failure rates of one class of component."""
        return self.factors.get(ALL, 1.0) * self.factors.get(component_class, 1.0)

    def note(self) -> str:
        listed = ", ".join(f"{name} × {factor:g}" for name, factor in sorted(self.factors.items()))
        return f"A hazard multiplies the failure rates ({listed}), as if it lasted."
