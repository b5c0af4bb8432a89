"""The notes that a live assessment gives about islands and load profiles."""

from collections.abc import Sequence

MAX_NAMED = 6

ADEQUACY = (
    "Looking forward, the indices count one failure at a time, of a live branch or of a unit in a present "
    "island, and credit the islands that would form. They hold demand and output as they are now (with no "
    "reading: the model's mean) and start from the present charge. They do not count changes of load or "
    "weather, a second failure, or shedding that needs no failure; only reliability counts a battery running "
    "out by itself. For the whole year, run the study hybrid."
)
PROFILES_ONLY = (
    "eens holds each load's present demand for the whole year. With no reading that is its profile's value "
    "for this hour, or its yearly mean where no time is given."
)


def island_notes(loads: str, presumed: str, running_out: Sequence[tuple[str, float]]) -> list[str]:
    """Return notes on the islanded `loads`, the units with no reading, and the batteries that drain.

    `running_out` has each such battery with its hours left, soonest first.
    """
    notes = [f"Cut off from the grid, on local generation and storage: {loads}."]
    if running_out:
        (first, hours), *rest = running_out
        others = [f"{name} in {hours:.3g} h" for name, hours in rest[:MAX_NAMED]]
        then = f" Then {some(others, len(rest))}." if rest else ""
        notes.append(f"{first} runs out in {hours:.3g} h at the present demand and output.{then}")
    if presumed:
        notes.append(
            f"No reading from {presumed}: wind and PV are presumed at their mean output, and a "
            "battery to have been full."
        )
    return notes


def some(named: Sequence[str], count: int) -> str:
    """Return a list of `count` things, of which only the first are `named`."""
    return ", ".join(named) + (f" and {count - len(named)} more" if count > len(named) else "")
