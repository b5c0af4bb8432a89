"""Forms of an EPANET file that version 2.2 runs and version 2.3 refuses, rewritten for the newer toolkit."""

from collections.abc import Iterable, Iterator

from twin_models.errors import quoted

SECTIONS = (
    *(
        "TITLE",
        "JUNCTIONS",
        "RESERVOIRS",
        "TANKS",
        "PIPES",
        "PUMPS",
        "VALVES",
        "CONTROLS",
        "RULES",
        "DEMANDS",
    ),
    *("SOURCES", "EMITTERS", "LEAKAGE", "PATTERNS", "CURVES", "QUALITY", "STATUS", "ROUGHNESS", "ENERGY"),
    *("REACTIONS", "MIXING", "REPORT", "TIMES", "OPTIONS", "COORDINATES", "VERTICES", "LABELS", "BACKDROP"),
    *("TAGS", "END"),
)
# Nothing in these changes a pressure or a flow, so a mistake in them is no reason to refuse a network.
UNUSED_SECTIONS = ("[TITL", "[SOUR", "[QUAL", "[ENER", "[REAC", "[MIXI", "[REPO", "[LABE", "[BACK", "[TAGS")
_UNUSED_OPTIONS = ("HYDR", "QUAL", "DIFF", "TOLE", "MAP", "SEGM", "VERI")
_PUMP_COLUMNS = 3


def section_meant(word: str) -> str | None:
    """Return the section that a heading such as `[REACTION]` or `[Junc]` is short for, or None."""
    name = word.strip("[]").upper()
    return next(
        (f"[{full}]" for full in SECTIONS if full == name or (len(name) > 3 and full.startswith(name))), None
    )


def is_unused_option(words: list[str]) -> bool:
    """Return whether a line of `[OPTIONS]` is about water quality or other files."""
    return words[0].upper().startswith(_UNUSED_OPTIONS)


def pump_in_present_form(words: list[str], curve: str) -> tuple[list[str], list[str]]:
    """Return a line of `[PUMPS]` with keywords, and the lines that define its new `curve`, if it needs one.

    EPANET 1 gave numbers after the nodes: a power; a head and a flow; or a shut-off head and two such pairs.
    """
    pump, numbers = words[:_PUMP_COLUMNS], words[_PUMP_COLUMNS:]
    if not _are_numbers(numbers) or len(numbers) not in (1, 2, 5, 6):
        return words, []
    if len(numbers) == 1:
        return [*pump, "POWER", *numbers], []
    pairs = [numbers] if len(numbers) == 2 else [[numbers[0], "0"], numbers[1:3], numbers[3:5]]
    return [*pump, "HEAD", curve], [f"{curve} {flow} {head}" for head, flow in pairs]


def misspelt_sections(headings: Iterable[tuple[int, str]]) -> Iterator[str]:
    """Yield a warning for each heading, given with its line, that is read as another."""
    for number, word in headings:
        if (meant := section_meant(word)) and meant != word.upper():
            yield f"{quoted(word)} on line {number} of the network is read as {meant}"


def _are_numbers(words: list[str]) -> bool:
    try:
        list(map(float, words))
    except ValueError:
        return False
    return True
