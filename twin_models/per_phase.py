"""The electrical data of an unbalanced network, phase by phase. It refines that of `electrical`.

Here a voltage is that across one winding or one element of a load, and a rating is that of one winding.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from twin_models import checks
from twin_models.electrical import Kilovolts, Percent, Signed
from twin_models.errors import Problem, quoted
from twin_models.phases import ALL_PHASES, Phases, given_phases
from twin_models.schema import ANY_CASE, Count, Id, NonNegative, Positive, row

NEUTRAL = "N"
TABLES = ("line_matrices", "windings", "regulators", "capacitor_controls", "connections")
Triangle = Annotated[list[Signed], Field(max_length=6)]
"""The lower triangle of a symmetric matrix, row by row."""
Tap = Annotated[float, Field(ge=-50, le=50)]
Exponent = Annotated[float, Field(ge=-10, le=10)]


def _check_terminals(text: str) -> str:
    letters = re.sub(r"[\s,.\-]", "", text.upper()).ljust(2, NEUTRAL)
    if not re.fullmatch(r"([ABCN])(?!\1)[ABCN]", letters):
        raise ValueError("give the two ends of the winding, as in AN, AB or NB")
    return letters


@row
class LineMatrix:
    """The series impedance and the capacitance of a whole line, between its phases in their written order."""

    branch: Id
    r_ohm: Triangle
    x_ohm: Triangle
    c_nf: Triangle = Field(default=[])


@row
class Winding:
    """One winding of a transformer. Those of a branch that have the same `core` are coupled."""

    branch: Id
    core: Count = 1
    side: Annotated[Literal["from", "to"], ANY_CASE]
    between: Annotated[str, AfterValidator(_check_terminals)]
    kv: Kilovolts
    rating_kva: Positive
    resistance_pct: Percent = 0
    reactance_pct: Annotated[float, Field(ge=-100, le=100)]
    """Its own part of the leakage: half for each of two windings, or its leg of the star for three."""
    no_load_pct: Percent = 0
    magnetizing_pct: Percent = 0
    tap_pct: Tap = 0
    regulator: Id | None = None


@row
class Regulator:
    """The control of a tap changer. It moves all windings that name it, and measures at the first."""

    id: Id
    target_v: Positive
    band_v: Positive
    pt_ratio: Positive
    ct_a: Positive = 300
    r_v: Signed = 0
    x_v: Signed = 0
    """With `r_v`, the line drop that is compensated at a current of `ct_a`."""
    step_pct: Annotated[float, Field(ge=0.01, le=10)] = 0.625
    min_tap_pct: Annotated[float, Field(ge=-50, le=0)] = -10
    max_tap_pct: Annotated[float, Field(ge=0, le=50)] = 10
    delay_s: NonNegative = 15


@row
class CapacitorControl:
    """The control that switches a shunt by what it measures at one end of a branch, on its first phase.

    `on_at` and `off_at` are in kvar of all phases, in amperes, or in volts to earth.
    """

    shunt: Id
    branch: Id
    side: Annotated[Literal["from", "to"], ANY_CASE] = "from"
    quantity: Annotated[Literal["kvar", "current", "voltage"], ANY_CASE]
    on_at: Signed
    off_at: Signed
    min_v: NonNegative = 0
    max_v: Positive | None = None
    """Below `min_v` the shunt goes on, and above `max_v` off, whatever the quantity says."""
    delay_s: NonNegative = 15


@row
class Connection:
    """How a load, shunt or embedded generator is connected, and how its power follows the voltage."""

    component: Id
    phases: Phases | None = None
    """Those of a shunt or generator. A load has its own."""
    connection: Annotated[Literal["wye", "delta"], ANY_CASE] = "wye"
    kv: Kilovolts | None = None
    kw_exponent: Exponent | None = None
    kvar_exponent: Exponent | None = None
    min_pu: Annotated[float, Field(ge=0, le=1)] = 0
    max_pu: Annotated[float, Field(ge=1, le=100)] = 100
    """Outside these two voltages it turns into an impedance."""


def per_phase_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the problems between the rows of a document's per-phase data."""
    if not any(document.get(table) for table in TABLES):
        return
    branches, plated = checks.ids(document, "branches"), _named(document, "transformers", "branch")
    yield from checks.dangling(document, "line_matrices", "branch", branches.keys() - plated, "a line")
    yield from checks.dangling(document, "windings", "branch", plated, "a branch in `transformers`")
    yield from checks.dangling(
        document, "windings", "regulator", checks.ids(document, "regulators"), "a regulator"
    )
    yield from checks.duplicate_ids(document, checks.rows(document, "regulators"))
    yield from checks.dangling(document, "capacitor_controls", "branch", branches, "a branch")
    yield from checks.dangling(
        document, "capacitor_controls", "shunt", checks.ids(document, "shunts"), "a shunt"
    )
    connected = checks.ids(document, "loads", "shunts", "embedded_generators")
    yield from checks.dangling(document, "connections", "component", connected, "a load, shunt or generator")
    for table, key in (("line_matrices", "branch"), ("connections", "component")):
        seen = set()
        for at, found in checks.rows(document, table):
            if (name := checks.text(found, key)) in seen:
                yield Problem(f"{key} {quoted(name)} has an earlier row; give one for each", at)
            seen.add(name)
    for at, matrix in checks.rows(document, "line_matrices"):
        if branch := branches.get(checks.text(matrix, "branch") or ""):
            count = len(given_phases(branch, "phases") or ALL_PHASES)
            wanted = count * (count + 1) // 2
            for key in ("r_ohm", "x_ohm", "c_nf"):
                values = matrix.get(key)
                if isinstance(values, list) and len(values) != wanted and (values or key != "c_nf"):
                    yield Problem(
                        f"{key} has {len(values)} values; a line of {count} phases needs {wanted}", at
                    )
    yield from _winding_problems(document, branches)


def _named(document: checks.Document, table: str, key: str) -> set[str]:
    return {checks.text(found, key) or "" for _, found in checks.rows(document, table)}


def _winding_problems(document: checks.Document, branches: dict[str, dict[str, object]]) -> Iterator[Problem]:
    def core(winding: checks.Document) -> tuple[str, str]:
        return checks.text(winding, "branch") or "", checks.text(winding, "core") or "1"

    sizes = Counter(core(winding) for _, winding in checks.rows(document, "windings"))
    for at, winding in checks.rows(document, "windings"):
        if not (branch := branches.get(name := core(winding)[0])):
            continue
        if sizes[core(winding)] < 2:
            yield Problem("it is the only winding of its core; give two or more", at)
        carried = given_phases(branch, "phases") or ALL_PHASES
        if (checks.text(winding, "side") or "").lower() == "to":
            carried = given_phases(branch, "to_phases") or carried
        between = (checks.text(winding, "between") or "").upper()
        if set(between) & set(ALL_PHASES) - set(carried):
            yield Problem(
                f"between is {between}, but branch {quoted(name)} has only {carried} on that side", at
            )
