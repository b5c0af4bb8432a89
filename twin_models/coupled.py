"""The `coupled` kind: systems of the other kinds, and what each needs of the others."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, WithJsonSchema

from twin_models import checks
from twin_models.errors import InputError, Problem, quoted, suggestion
from twin_models.loading import find_model, load_model, parse_model, schema_of
from twin_models.schema import ANY_CASE, Id, Model, NonNegative, Positive, row
from twin_models.times import HOURS_PER_YEAR
from twin_models.validation import place

MAX_SYSTEMS, MAX_DEPENDENCIES, MAX_CREWS = 50, 10_000, 100
KIND = "coupled"


def _check_system_id(text: str) -> str:
    if set(text) & set('/."\\') or text == "hazard":
        raise ValueError('it starts the names of components and metrics: no / . " or \\, and not "hazard"')
    return text


def _as_model(given: Any) -> Any:
    """Build a system's model if it is plain data, as it is when it comes from the journal."""
    return schema_of(given.get("kind")).model_validate(given) if isinstance(given, dict) else given


def _as_list(given: Any) -> Any:
    return [name.strip() for name in given.split("|")] if isinstance(given, str) else given


@row
class System:
    """One system of a coupled model, with its weight in rankings."""

    id: Annotated[Id, AfterValidator(_check_system_id)]
    model: Annotated[SerializeAsAny[Model], BeforeValidator(_as_model), WithJsonSchema({})]
    weight: NonNegative = 1
    repair_h: Positive = 8
    """The repair time of the components for which the system's model gives none."""


@row
class Dependency:
    """A component's need of supply from other parts of the model, and the hours that its backup lasts."""

    id: Id
    component: str
    needs: Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
    backup_h: Annotated[float, Field(ge=0, le=HOURS_PER_YEAR)] = 0


class CoupledModel(Model):
    """Several systems, the dependencies between them, and the crews that repair them."""

    kind: Annotated[Literal["coupled"], ANY_CASE]
    crews: Annotated[int, Field(ge=1, le=MAX_CREWS)] = 1
    systems: list[System] = Field(min_length=1, max_length=MAX_SYSTEMS)
    dependencies: list[Dependency] = Field(default=[], max_length=MAX_DEPENDENCIES)

    def display_names(self, *, of_points: bool = False) -> dict[str, str]:
        return {
            f"{system.id}/{own}": name
            for system in self.systems
            for own, name in system.model.display_names(of_points=of_points).items()
        } | super().display_names(of_points=of_points)

    def former_ids(self) -> dict[str, str | None]:
        return {
            f"{system.id}/{old}": new and f"{system.id}/{new}"
            for system in self.systems
            for old, new in system.model.former_ids().items()
        } | super().former_ids()

    @classmethod
    def gather_files(cls, document: dict[str, Any], folder: Path) -> None:
        problems = []
        for at, system in list(checks.rows(document, "systems"))[:MAX_SYSTEMS]:
            try:
                if isinstance(given := system.get("model"), str | dict):
                    system["model"] = _part(given, folder, place(document, at))
            except InputError as error:
                problems.append(f"{place(document, at)}: {error}")
        if problems:
            raise InputError("\n".join(problems))

    @classmethod
    def systems_of(cls, document: checks.Document) -> dict[str, dict[str, Any]]:
        return {system["id"]: system["model"] for system in document["systems"]}

    @classmethod
    def cross_check(cls, document: checks.Document) -> Iterator[Problem]:
        for table in ("systems", "dependencies"):
            yield from checks.duplicate_ids(document, checks.rows(document, table))
        systems = checks.ids(document, "systems")
        if systems and all(checks.number(system, "weight") == 0 for system in systems.values()):
            yield Problem("every weight is 0, so nothing could be ranked", ("systems",))
        models: dict[str, Any] = {name: system.get("model") for name, system in systems.items()}
        if not all(isinstance(model, Model) for model in models.values()):
            return
        failing = {name: dict.fromkeys(model.ids_that_can_fail()) for name, model in models.items()}
        needed = {name: dict.fromkeys(model.ids_that_can_be_needed()) for name, model in models.items()}
        for at, dependency in checks.rows(document, "dependencies"):
            if component := checks.text(dependency, "component"):
                yield from _unknown(component, failing, "component is", "can be down", at)
            needs = _as_list(dependency.get("needs"))
            for need in needs if isinstance(needs, list) else ():
                if isinstance(need, str) and need not in models:
                    yield from _unknown(need, needed, "it needs", "can be needed", at)


def _part(given: str | dict[str, Any], folder: Path, where: str) -> Model:
    if isinstance(given, str):
        return load_model(find_model(given.replace("\\", "/"), folder), refused_kind=KIND)
    return parse_model(given, where, folder, refused_kind=KIND)


def _unknown(
    name: str, known: dict[str, dict[str, None]], subject: str, what: str, at: tuple[str | int, ...]
) -> Iterator[Problem]:
    system, _, own = name.partition("/")
    if system not in known:
        holders = [f"{other}/{name}" for other, names in known.items() if name in names]
        hint = f"; did you mean {quoted(holders[0])}?" if holders else suggestion(system, known)
        yield Problem(f"{subject} {quoted(name)}, but there is no system {quoted(system)}{hint}", at)
    elif own not in known[system]:
        hint = suggestion(own, known[system]).replace('mean "', f'mean "{system}/')
        yield Problem(f"{subject} {quoted(name)}, which is nothing in {system} that {what}{hint}", at)


MODEL = CoupledModel
