"""The columns of a table, and how the headers that people write are matched with them."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from twin_models.files.units import factor_to, own_unit

NEAR_MISS = 0.72
SHORTEST_STEM = 4


class Column(NamedTuple):
    """The known column that a header means, and the factor from the header's unit to the column's."""

    name: str
    factor: float = 1.0


def column_name(cell: object) -> str:
    """Return a header in lower case with underscores, so that `Repair (h)` is `repair_h`."""
    text = str(cell if cell is not None else "").strip().casefold()
    return re.sub(r"[\s\-(\[_]+", "_", re.sub(r"[)\]]|[?:*]$", "", text)).rstrip("_")


@dataclass(frozen=True)
class Columns:
    """What a table is expected to hold."""

    known: Collection[str]
    required: Collection[str]
    numeric: Collection[str] = ()
    others_allowed: bool = False
    """Whether further columns are kept in the rows. Otherwise they are dropped, with a warning."""
    synonyms: Mapping[str, str] = field(default_factory=dict)
    """Other headers for known columns. Each counts only where the column's own name is absent."""
    whole: Collection[str] = ()
    """The numeric columns that hold counts, in which `1,200` can only be thousands."""

    def meant_by(self, header: str) -> Column | None:
        """Return the column that a header from `column_name` stands for, perhaps in another unit."""
        if header in self.known or header in self.synonyms:
            return Column(header if header in self.known else self.synonyms[header])
        for stem, name in self._stems:
            if header.startswith(stem) and (
                factor := factor_to(name, header[len(stem) :].replace("1/", "/"))
            ):
                return Column(name, factor)
        return None

    def nearly(self, header: str, present: Collection[str]) -> str | None:
        """Return the absent column of which an unknown header is probably a misspelling."""
        absent = [name for name in self.known if name not in present]
        if close := difflib.get_close_matches(header[:100], absent, n=1, cutoff=NEAR_MISS):
            return close[0]
        word = header.removesuffix("_closed").removesuffix("_time")
        return next((n for n in absent if len(word) >= SHORTEST_STEM and n.startswith(word)), None)

    @cached_property
    def _stems(self) -> list[tuple[str, str]]:
        return [(name[: -len(own[1])], name) for name in self.numeric if (own := own_unit(name))]
