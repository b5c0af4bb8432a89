"""Scenarios: scripted timelines of events."""

import itertools
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import BeforeValidator, ConfigDict, Field

from twin_models.errors import InputError, choices
from twin_models.events import Event
from twin_models.files.documents import read_document
from twin_models.files.tables import WORKBOOK_SUFFIXES, Columns, read_table
from twin_models.loading import BUNDLED_FOLDER
from twin_models.schema import ANY_CASE, STRICT, Id, row
from twin_models.times import parse_duration_s
from twin_models.validation import checked, place
from twin_models.whatif import Reading

_COLUMNS = Columns(("at", "component", "state", "value", "quantity", "note"), ("at", "component"), ("value",))


def _seconds(text: Any) -> float:
    try:
        return parse_duration_s(str(text))
    except InputError:
        raise ValueError("give the time from the start, such as 0, 90s or 2h") from None


@row
class Line:
    """One step of a scenario: an event, and its time from the start."""

    at: Annotated[float, BeforeValidator(_seconds)]
    component: Id
    state: Annotated[Literal["up", "down", "open", "closed"], ANY_CASE] | None = None
    value: Reading | None = None
    quantity: str | None = None
    note: str | None = None

    def __post_init__(self) -> None:
        if (self.state is None) == (self.value is None):
            raise ValueError("give either a state or a value")


class _File(pydantic.BaseModel):
    model_config = ConfigDict(**STRICT)

    format: Annotated[int, Field(ge=1, le=1)] = 1
    steps: list[Line] = Field(min_length=1)


class Moment(NamedTuple):
    """The events of a scenario that happen at one time."""

    at_s: float
    events: list[Event]
    note: str
    places: list[str]
    """Where each event stands in the file."""


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((BUNDLED_FOLDER / "scenarios").glob("*.yaml"))}


def load_scenario(reference: str) -> list[Moment]:
    """Read a YAML, JSON, CSV or xlsx file, or a bundled scenario, as moments. Raises InputError."""
    path = Path(reference)
    if not path.is_file():
        if reference not in bundled_scenarios():
            raise InputError(
                f"{reference}: no such file; the bundled scenarios are {choices(bundled_scenarios())}"
            )
        path = bundled_scenarios()[reference]
    is_table = path.suffix.lower() in (".csv", ".tsv", *WORKBOOK_SUFFIXES)
    document: dict[str, Any] = (
        {"steps": read_table(path, _COLUMNS, likely_sheet="steps")} if is_table else read_document(path)
    )
    lines = sorted(enumerate(checked(_File, document, str(path)).steps), key=lambda pair: pair[1].at)
    moments = []
    for at_s, numbered in itertools.groupby(lines, lambda pair: pair[1].at):
        numbers, together = zip(*numbered, strict=True)
        events = [Event(line.component, line.state, line.value, line.quantity) for line in together]
        note = " ".join(line.note for line in together if line.note)
        moments.append(Moment(at_s, events, note, [place(document, ("steps", number)) for number in numbers]))
    return moments
