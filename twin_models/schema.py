"""What the schemas of all kinds are made of."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, cast, dataclass_transform

import pydantic
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from twin_models.errors import InputError, InvalidDocumentError, Problem
from twin_models.times import parse_zone
from twin_models.validation import field_problems

FORMAT = 1
MAX_ID_LENGTH = 200
# Far above any real value, and small enough that no sum or product of such values overflows.
LARGEST_NUMBER = 1e15

STRICT = ConfigDict(
    extra="forbid",
    allow_inf_nan=False,
    coerce_numbers_to_str=True,
    str_strip_whitespace=True,
    serialize_by_alias=True,
)

# InfluxDB cannot store these in a tag.
_UNSTORABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]|\\(?=[,= ]|$)")


def _check_id(text: str) -> str:
    if not 0 < len(text) <= MAX_ID_LENGTH:
        raise ValueError(f"give 1 to {MAX_ID_LENGTH} characters")
    if _UNSTORABLE.search(text):
        raise ValueError("an id holds no control character, nor a backslash last or before , = or a space")
    return sys.intern(text)


def _check_twin_name(text: str) -> str:
    if re.search(r"[/+#]|^[_$]|^\.+$", text):
        raise ValueError("a name goes into topics and addresses: no / + or #, and no _ or $ at its start")
    return text


def _check_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"this version of reltwin reads format {FORMAT}")
    return version


def _check_zone(name: str) -> str:
    try:
        parse_zone(name)
    except InputError:
        raise ValueError("give a time zone such as UTC or Europe/Oslo") from None
    return name


Id = Annotated[str, AfterValidator(_check_id)]
TwinName = Annotated[Id, AfterValidator(_check_twin_name)]
ZoneName = Annotated[str, AfterValidator(_check_zone)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER)]
Coordinate = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Count = Annotated[int, Field(ge=0, le=10**9)]
# For a Literal of lower-case words: Annotated[Literal["fuse"], ANY_CASE].
ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)

T = TypeVar("T")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(Field,))
def row(cls: type[T]) -> type[T]:
    """Declare a class as a table's row. With slots it takes a tenth of the memory of a pydantic model."""
    declared = pydantic.dataclasses.dataclass(cls, frozen=True, slots=True, kw_only=True, config=STRICT)
    return cast(type[T], declared)


class Model(pydantic.BaseModel):
    """The base of every kind's model: the checked, immutable description of a system.

    It holds all that its engine needs. The journal stores it as JSON, so it may name no other file.
    """

    model_config = ConfigDict(**STRICT, frozen=True)

    format: Annotated[int, AfterValidator(_check_format)]
    kind: str
    name: TwinName
    renamed: dict[Id, Id] = Field(default={})
    """The present id for each earlier one. A twin's state and history follow it."""
    retired: list[Id] = Field(default=[])
    """The ids that were removed on purpose, so that a twin may forget the state that they were in."""
    names: dict[Id, Id] = Field(default={})
    """The name that people see for an id, such as "Hill pump"."""
    point_names: dict[Id, Id] = Field(default={})
    """The name of a point that has the id of another thing, as a junction may have that of a pipe."""

    @classmethod
    def gather_files(cls, document: dict[str, Any], folder: Path) -> None:
        """Replace the document's references to files other than tables with the files' content."""

    @classmethod
    def cross_check(cls, document: Mapping[str, Any]) -> Iterable[Problem]:
        """Return the problems between rows.

        It sees the raw document, so all problems are reported at once.
        """
        return ()

    @classmethod
    def systems_of(cls, document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """Return the document of each system in a stored model of this kind, if it is made of systems."""
        return {}

    def former_ids(self) -> dict[str, str | None]:
        """Return the present id of each component that was renamed, and None for each that was retired."""
        return {**dict.fromkeys(self.retired), **self.renamed}

    def display_names(self, *, of_points: bool = False) -> dict[str, str]:
        """Return `names`, or `point_names`, with those of any systems that the model is made of."""
        return self.point_names if of_points else self.names

    def ids_that_can_fail(self) -> Iterable[str]:
        """Return the components that can be down, so a coupled model can check names without an engine."""
        raise NotImplementedError

    def ids_that_can_be_needed(self) -> Iterable[str]:
        """Return the points that a dependency of a coupled model may need."""
        raise NotImplementedError

    def warnings(self) -> Iterable[Problem]:
        """Return what is allowed but probably not meant."""
        return ()

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _check_as_a_whole(cls, document: Any, build: Callable[[Any], Self]) -> Self:
        if not isinstance(document, dict):
            return build(document)
        problems = list(cls.cross_check(document))
        try:
            model = build(document)
        except pydantic.ValidationError as error:
            raise InvalidDocumentError([*field_problems(cls, document, error), *problems]) from None
        if problems:
            raise InvalidDocumentError(problems)
        return model
