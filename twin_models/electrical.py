"""The electrical data of a distribution network, all of which is optional.

Voltages are between phases, and powers are the sum of all phases.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field

from twin_models import checks
from twin_models.errors import Problem, quoted
from twin_models.schema import ANY_CASE, Id, NonNegative, Positive, row

# The ranges refuse a value in volts or percent where kilovolts or a share is meant.
Kilovolts = Annotated[float, Field(ge=0.05, le=1500)]
PerUnit = Annotated[float, Field(ge=0.5, le=1.5)]
Signed = Annotated[float, Field(ge=-1e9, le=1e9)]
Angle = Annotated[float, Field(ge=-360, le=360)]
Percent = Annotated[float, Field(ge=0, le=100)]
SignedPercent = Annotated[float, Field(ge=-100, le=100)]
PowerFactor = Annotated[float, Field(ge=0.1, le=1)]
LoadLaw = Annotated[Literal["constant_power", "constant_current", "constant_impedance"], ANY_CASE]
# A winding's rated voltage may differ this much from that of its bus, as 10.5 kV does from 10.
WINDING_TOLERANCE = 0.2


@row
class Limits:
    """The operating limits: the highest share of a rating, and the band of voltages."""

    max_loading: Annotated[float, Field(gt=0, le=5)] = 1
    min_voltage_pu: Annotated[float, Field(ge=0, le=1)] = 0.95
    max_voltage_pu: Annotated[float, Field(ge=1, le=2)] = 1.1


@row
class Transformer:
    """The nameplate and tap position of a branch that is a transformer."""

    branch: Id
    from_kv: Kilovolts
    to_kv: Kilovolts
    rating_kva: Positive
    impedance_pct: SignedPercent
    """Like `resistance_pct`, it is below 0 only in a leg of a three-winding transformer's star."""
    resistance_pct: SignedPercent = 0
    no_load_kw: NonNegative = 0
    magnetizing_pct: Percent = 0
    tap_pct: Annotated[float, Field(ge=-50, le=50)] = 0
    """How far the tap raises the rated voltage of the winding on `tap_side`."""
    tap_side: Annotated[Literal["from", "to"], ANY_CASE] = "from"
    shift_deg: Angle = 0
    """How far the `to` side lags."""

    def __post_init__(self) -> None:
        if abs(self.resistance_pct) > abs(self.impedance_pct):
            raise ValueError("give resistance_pct no higher than impedance_pct, of which it is a part")


@row
class Shunt:
    """A capacitor bank (`kvar` above 0) or a reactor (below 0), at the nominal voltage of its bus."""

    id: Id
    bus: Id
    kvar: Signed
    loss_kw: NonNegative = 0


@row
class EmbeddedGenerator:
    """Generation that follows the grid. It changes flows and voltages, but cannot run an island."""

    id: Id
    bus: Id
    average_kw: Signed
    average_kvar: Signed = 0
    """The reactive power that it delivers."""


def electrical_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the problems between the rows of a document's electrical data."""
    if not isinstance(document.get("branches", []), list):
        return
    branches = checks.ids(document, "branches")
    yield from checks.dangling(document, "transformers", "branch", branches, "a branch")
    plated: set[str] = set()
    for at, plate in checks.rows(document, "transformers"):
        if (name := checks.text(plate, "branch") or "") not in branches:
            continue
        if name in plated:
            yield Problem(f"branch {quoted(name)} has an earlier row; give one for each transformer", at)
        elif not checks.has_type(branches[name], "transformer"):
            yield Problem(f"branch {quoted(name)} is a line; give it `type: transformer`", at)
        elif any(branches[name].get(field) for field in ("r_ohm", "x_ohm", "rating_a")):
            yield Problem(f"branch {quoted(name)} also has r_ohm, x_ohm or rating_a; leave those out", at)
        plated.add(name)
    if document.get("shunts") or document.get("embedded_generators"):
        buses = {checks.text(branch, end) or "" for branch in branches.values() for end in ("from", "to")}
        buses |= {checks.text(source, "bus") or "" for _, source in checks.rows(document, "sources")}
        for table in ("shunts", "embedded_generators"):
            yield from checks.dangling(document, table, "bus", buses, "the bus of a branch or source")


def nominal_voltages(
    given: Iterable[tuple[str, float]],
    ends: Mapping[str, tuple[str, str]],
    transformers: Iterable[Transformer],
) -> dict[str, float]:
    """Return the nominal voltage of each bus, in kV. Raises ValueError if two values contradict each other.

    `given` pairs buses with their stated voltages, and `ends` has the buses of each branch. A voltage spreads
    over lines. A level for which none is stated takes the rated voltage of a winding that is joined to it.
    """
    plates = {plate.branch: plate for plate in transformers}
    lines = defaultdict(list)
    for name, (start, end) in ends.items():
        if name not in plates:
            lines[start].append(end)
            lines[end].append(start)
    found: dict[str, float] = {}
    origin: dict[str, str] = {}

    def spread(first: str, kv: float) -> None:
        waiting = [first]
        while waiting:
            if (bus := waiting.pop()) not in found:
                found[bus], origin[bus] = kv, first
                waiting += lines.get(bus, ())

    for bus, kv in given:
        spread(bus, kv)
        if abs(kv / found[bus] - 1) > 1e-3:
            raise ValueError(
                f"bus {quoted(bus)} has {kv:g} kV, but is joined to {found[bus]:g} kV at bus "
                f"{quoted(origin[bus])} with no row of `transformers` between them"
            )
        found[bus] = kv
    for name, plate in plates.items():
        for bus, kv in zip(ends[name], (plate.from_kv, plate.to_kv), strict=True):
            spread(bus, kv)
            if abs(kv / found[bus] - 1) > WINDING_TOLERANCE:
                raise ValueError(
                    f"transformer {quoted(name)} has a winding of {kv:g} kV at bus {quoted(bus)}, which has "
                    f"{found[bus]:g} kV; from_kv is the winding at the branch's `from`"
                )
    return found
