"""The phases of a distribution network: how they are written, and where they reach."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from twin_models import checks
from twin_models.errors import Problem, quoted

ALL_PHASES = "ABC"


def _plain(text: str) -> str:
    """Return phases as capital letters. A neutral carries no supply, so it is dropped."""
    return re.sub(r"[\s,.;/+\-N0]", "", text.upper()).translate(str.maketrans("123", ALL_PHASES))


def _are_phases(letters: str) -> bool:
    return bool(letters) and len(set(letters) & set(ALL_PHASES)) == len(letters)


def _check_phases(text: str) -> str:
    if text in ("1", "2", "3"):
        raise ValueError("a single digit could be a phase or a count of phases; give letters, as in A or ABC")
    if not _are_phases(letters := _plain(text)):
        raise ValueError("give each of the phases A, B and C at most once, as in B or ABC")
    return letters


Phases = Annotated[str, AfterValidator(_check_phases)]


class Span(NamedTuple):
    """The conductors of a branch: the phases at its `from` end, and those at its `to` end."""

    from_bus: str
    to_bus: str
    near: str
    far: str
    coupled: bool
    """True if each phase at one end needs all those at the other, as in a delta winding. If not, they are
    joined in pairs, in the order written."""

    def without(self, near: str, far: str) -> "Span":
        """Return what still conducts with these phases open at each end."""
        if self.coupled:
            left = "" if near else "".join(phase for phase in self.far if phase not in far)
            return self._replace(near=self.near if left else "", far=left)
        pairs = [(a, b) for a, b in zip(self.near, self.far, strict=True) if a not in near and b not in far]
        return self._replace(near="".join(a for a, _ in pairs), far="".join(b for _, b in pairs))


def phases_reached(spans: Iterable[Span], *supplies: Iterable[str]) -> dict[str, str]:
    """Return the phases that get to each bus. Buses with none are left out.

    Each of `supplies` lists buses with all phases. A later one counts only where the earlier reach nothing.
    """
    onward: dict[str, list[tuple[str, str, str, bool]]] = defaultdict(list)
    for from_bus, to_bus, near, far, coupled in spans:
        onward[from_bus].append((near, to_bus, far, coupled))
        onward[to_bus].append((far, from_bus, near, coupled))
    reached: dict[str, str] = {}
    for buses in supplies:
        waiting = [bus for bus in buses if bus not in reached]
        reached |= dict.fromkeys(waiting, ALL_PHASES)
        while waiting:
            here = reached[bus := waiting.pop()]
            for near, other, far, coupled in onward[bus]:
                if coupled:
                    passed = set(far if set(near) <= set(here) else "")
                else:
                    passed = {end for start, end in zip(near, far, strict=True) if start in here}
                if passed.difference(known := reached.get(other, "")):
                    reached[other] = "".join(sorted(passed.union(known)))
                    waiting.append(other)
    return reached


def given_phases(row: checks.Document, key: str) -> str:
    """Return the phases in a field of a raw row, or "" if they are missing or malformed."""
    letters = _plain(checks.text(row, key) or "") if key in row else ""
    return letters if _are_phases(letters) else ""


def phase_problems(document: checks.Document) -> Iterator[Problem]:
    """Return the problems between the phases of a branch's ends, and with those of its switches."""
    for at, branch in checks.rows(document, "branches"):
        if (
            not (far := given_phases(branch, "to_phases"))
            or (checks.text(branch, "type") or "").lower() == "transformer"
        ):
            continue
        if len(near := given_phases(branch, "phases") or ALL_PHASES) != len(far):
            yield Problem(f"phases {near} and to_phases {far} differ in number; only a transformer's may", at)
    switches = [(at, row) for at, row in checks.rows(document, "switches") if given_phases(row, "phases")]
    branches = checks.ids(document, "branches") if switches else {}
    for at, switch in switches:
        branch = branches.get(name := checks.text(switch, "branch") or "", {})
        carried = given_phases(branch, "phases") or ALL_PHASES
        if checks.text(switch, "bus") == checks.text(branch, "to"):
            carried = given_phases(branch, "to_phases") or carried
        if not set(own := given_phases(switch, "phases")) <= set(carried):
            yield Problem(f"phases is {own}, but branch {quoted(name)} has only {carried} at that end", at)
