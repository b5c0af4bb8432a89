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


def island_notes(
    loads: Sequence[str], presumed: Sequence[str], running_out: tuple[str, float] | None
) -> list[str]:
    """Return notes on the islanded `loads`, the units with no reading, and the next battery to run out."""
    notes = []
    if loads:
        notes.append(f"Cut off from the grid, on local generation and storage: {_some(loads)}.")
    if running_out:
        notes.append("{} runs out in {:.3g} h at the present demand and output.".format(*running_out))
    if presumed:
        notes.append(
            f"No reading from {_some(presumed)}: wind and PV are presumed at their mean output, and a "
            "battery to have been full."
        )
    return notes


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more
