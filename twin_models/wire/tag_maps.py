"""Tag maps: which topic and path of an existing SCADA means which component, and in what words."""

import dataclasses
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
from pydantic import ConfigDict, Field

from twin_models.errors import InputError, Problem, choices, quoted
from twin_models.events import STATES
from twin_models.files.tables import Columns, Table, read_table
from twin_models.schema import ANY_CASE, STRICT, Id, row
from twin_models.validation import field_problems
from twin_models.whatif import Reading

MAX_TOPIC_LENGTH = 1000
_OPPOSITE = {"up": "down", "down": "up", "open": "closed", "closed": "open"}
_TRUE, _FALSE = ("true", "1", "on"), ("false", "0", "off")
# Numbers are not listed, because 0 is good in OPC UA and bad in OPC DA.
_GOOD_QUALITY, _BAD_QUALITY = ("good", "true"), ("bad", "false", "uncertain")
_BAD = "bad"

Seconds = Annotated[float, Field(ge=0, le=1e9)]
Text = Annotated[str, Field(max_length=MAX_TOPIC_LENGTH)]


@row
class TagFile:
    """A CSV or xlsx file, and how to read it."""

    file: Path
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


@row
class TagRow:
    """One row of a tag map, as it is written."""

    topic: Text = ""
    path: Text = ""
    twin: Id | None = None
    component: Id
    quantity: Annotated[str, ANY_CASE] | None = None
    polarity: Annotated[Literal["up", "down", "open", "closed"], ANY_CASE] | None = None
    """The state that true, 1 and on mean."""
    up: Text = ""
    down: Text = ""
    open: Text = ""
    closed: Text = ""
    bad: Text = ""
    scale: Reading | None = None
    offset: Reading | None = None
    unit: Text = ""
    min: Reading | None = None
    max: Reading | None = None
    """The range of a true reading, after `scale` and `offset`, in `unit`."""
    ts_path: Text = ""
    quality_path: Text = ""
    good: Text = ""
    stale_after_s: Seconds | None = None
    note: str = ""

    @property
    def is_state(self) -> bool:
        return bool(self.polarity or self.up or self.down or self.open or self.closed)

    @property
    def is_reading(self) -> bool:
        return bool(self.quantity or self.unit) or any(
            number is not None for number in (self.scale, self.offset, self.min, self.max)
        )


class _Rows(pydantic.BaseModel):
    model_config = ConfigDict(**STRICT)
    tags: list[TagRow]


_COLUMNS = Columns(
    [field.name for field in dataclasses.fields(TagRow)],
    required=["component"],
    numeric=["scale", "offset", "min", "max", "stale_after_s"],
)


def read_tag_rows(source: TagFile) -> tuple[Table, Iterator[tuple[int, TagRow | list[Problem]]]]:
    """Return the table, and each row's number with the row or its problems. Raises InputError."""
    options = {"sheet": source.sheet, "encoding": source.encoding, "decimal": source.decimal}
    table = read_table(source.file, _COLUMNS, likely_sheet="tags", **options)
    if not table:
        raise InputError(f"{table.source}: has no tags")

    def rows() -> Iterator[tuple[int, TagRow | list[Problem]]]:
        for record in table:
            document = {"tags": [record]}
            try:
                yield record.line, _Rows.model_validate(document).tags[0]
            except pydantic.ValidationError as error:
                yield record.line, list(field_problems(_Rows, document, error))

    return table, rows()


@dataclass(frozen=True, slots=True)
class Meaning:
    """The translation of a device's raw values into states or readings."""

    words: dict[str, str]
    """The state that each word means, or "bad"."""
    is_state: bool
    quantity: str | None
    scale: float
    offset: float
    good: tuple[str, ...]
    lowest: float = -math.inf
    highest: float = math.inf
    unit_factor: float = 1

    @classmethod
    def of(cls, tag: TagRow, quantity: str | None, unit_factor: float) -> "Meaning":
        """Return a row's meaning. Raises InputError if a word has two states, or the range is empty."""
        lists = [(state, _words(getattr(tag, state))) for state in (*STATES, _BAD)]
        if tag.polarity:
            lists += [(tag.polarity, _TRUE), (_OPPOSITE[tag.polarity], _FALSE)]
        words: dict[str, str] = {}
        for state, listed in lists:
            for word in listed:
                if words.setdefault(word, state) != state:
                    raise InputError(f"{quoted(word)} cannot mean both {words[word]} and {state}")
        scale = (1 if tag.scale is None else tag.scale) * unit_factor
        lowest, highest = -math.inf if tag.min is None else tag.min, math.inf if tag.max is None else tag.max
        if lowest >= highest:
            raise InputError(f"min is {lowest:g}, so max must be above that, not {highest:g}")
        offset = (tag.offset or 0) * unit_factor
        return cls(
            words, tag.is_state, quantity, scale, offset, _words(tag.good), lowest, highest, unit_factor
        )

    def fields(self, raw: Any) -> dict[str, Any]:
        """Return the `state`, `value` or `quality` of the event for a raw value. Raises InputError."""
        if isinstance(raw, dict | list):
            raise InputError("the value is an object or a list; give the tag a path that leads into it")
        word = "" if raw is None else _word(raw)
        if raw is None or self.words.get(word) == _BAD:
            return {"quality": "bad"}
        if self.is_state:
            if word not in self.words and word not in STATES:
                accepted = choices(quoted(known) for known in self.words)
                raise InputError(f"the value is {quoted(raw)}; the tag map accepts {accepted}")
            return {"state": self.words.get(word, word)}
        if self.quantity is None:
            return bare_fields(raw if isinstance(raw, str) else word)
        try:
            number = float(word)
        except ValueError:
            raise InputError(f"the value is {quoted(raw)}; give a number") from None
        value = number * self.scale + self.offset
        # Rounded, so that converting the unit cannot push a reading at the limit past it.
        if (reading := value / self.unit_factor) < self.lowest or reading > self.highest:
            if (reading := float(f"{reading:.12g}")) > self.highest:
                raise InputError(f"the reading is {reading:g}, above the tag's max of {self.highest:g}")
            if reading < self.lowest:
                raise InputError(f"the reading is {reading:g}, below the tag's min of {self.lowest:g}")
        return {"value": value, "quantity": self.quantity}

    def is_good(self, quality: Any) -> bool:
        """Return whether a raw quality is good. Raises InputError if that cannot be told."""
        word = _word(quality)
        if not self.good and word not in (*_GOOD_QUALITY, *_BAD_QUALITY):
            raise InputError(f"the quality is {quoted(quality)}; list the good ones in the tag map's `good`")
        return word in (self.good or _GOOD_QUALITY)


def bare_fields(text: str) -> dict[str, Any]:
    """Return the fields of an event that is only a state or a number."""
    return {"value" if re.match(r"[-+.\d]", text) else "state": text}


def _words(cell: str) -> tuple[str, ...]:
    return tuple(_word(part) for part in re.split("[|,;]", cell) if part.strip())


def _word(raw: object) -> str:
    """Return one spelling for values that are the same: ON and on, 1 and 1.0."""
    text = str(raw).strip().casefold()
    try:
        number = float(text)
    except ValueError:
        return text
    return repr(number + 0.0).removesuffix(".0") if math.isfinite(number) else text
