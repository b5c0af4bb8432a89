"""What differs between two versions of a model, and which of the differences are renames."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twin_models.model_tables import (
    CONNECTIONS,
    DRAWING,
    NODE_FIELDS,
    ModelTable,
    Row,
    document_of,
    model_tables,
    without_idle_rows,
)
from twin_models.schema import Model

BOOKKEEPING = ("renamed", "retired")


class Change(NamedTuple):
    """One value that differs. A setting of the model has no `id`."""

    table: str
    id: str | None
    field: str
    before: Any
    after: Any


@dataclass
class Changes:
    """The ids that were added and removed, by table, and the values that changed."""

    added: dict[str, list[str]] = field(default_factory=dict)
    removed: dict[str, list[str]] = field(default_factory=dict)
    changed: list[Change] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.added or self.removed or self.changed)


@dataclass
class Renames:
    """The new id for each old one. Buses are apart, because a bus may have a component's id."""

    components: dict[str, str] = field(default_factory=dict)
    buses: dict[str, str] = field(default_factory=dict)


def compare(old: Row, new: Row) -> Changes:
    """Return what differs between two documents of one kind, from `document_of`."""
    changes = Changes()
    tables = [{table.title: table for table in model_tables(document)} for document in (old, new)]
    owners = [{table.system: table.document for table in each.values()} for each in tables]
    for title in tables[0] | tables[1]:
        before, after = (_by_id(each[title]) if title in each else {} for each in tables)
        for found, ids in ((changes.added, _only(after, before)), (changes.removed, _only(before, after))):
            if ids:
                found[title] = ids
        for name, row in after.items():
            if (was := before.get(name, row)) != row:
                changes.changed += _differences(title, name, was, _facing(row, was))
    for system in owners[1]:
        named = {table.name for each in tables for table in each.values() if table.system == system}
        skipped = {*named, *BOOKKEEPING}
        was, now = ({k: v for k, v in each.get(system, {}).items() if k not in skipped} for each in owners)
        changes.changed += _differences(system, None, was or now, now)
    without_idle_rows(old)
    without_idle_rows(new)
    return changes


def _by_id(table: ModelTable) -> dict[str, Row]:
    """Return the rows by id. One that has none is known by its values."""
    return {
        table.full_id(row.get("id") or " ".join(str(v) for v in row.values() if v is not None)): {
            name: value for name, value in table.effective(row).items() if name not in ("model", "equipment")
        }
        for row in table.rows
    }


def _only(these: Mapping[str, Row], others: Mapping[str, Row]) -> list[str]:
    return [name for name in these if name not in others]


def _facing(row: Row, other: Row) -> Row:
    """Return a line that was only drawn the other way round with its ends as they were."""
    if row.get("type") == "line" and (row["from"], row["to"]) == (other["to"], other["from"]):
        return row | {"from": row["to"], "to": row["from"]}
    return row


def _differences(table: str, name: str | None, was: Row, now: Row) -> Iterator[Change]:
    return (Change(table, name, k, was.get(k), now.get(k)) for k in was | now if was.get(k) != now.get(k))


def find_renames(old: Model, new: Model, given: Mapping[str, str], retired: set[str]) -> Renames:
    """Return the `given` renames, and each removed row that has exactly one added row in its place.

    Buses and nodes are recognised by what is connected to them, and other rows by what they connect.
    """
    renames = Renames(dict(given))
    tables = [{table.title: table for table in model_tables(document_of(model))} for model in (old, new)]
    pairs = [(tables[0][title], table) for title, table in tables[1].items() if title in tables[0]]
    for system in dict.fromkeys(table.system for _, table in pairs):
        own = [pair for pair in pairs if pair[1].system == system]
        # A rename that is found can reveal the bus at its far end, and so the next one.
        for _ in range(3):
            known = len(renames.components)
            renames.buses |= _matching_nodes(own, renames.components)
            for before, after in own:
                if after.name not in DRAWING:
                    renames.components |= _matching_rows(before, after, renames, retired)
            if len(renames.components) == known:
                break
    renames.buses = {was: now for was, now in renames.buses.items() if was != now}
    return renames


def _matching_nodes(
    pairs: list[tuple[ModelTable, ModelTable]], components: Mapping[str, str]
) -> dict[str, str]:
    votes: Counter[tuple[str, str]] = Counter()
    for before, after in pairs:
        rows = _by_id(after)
        places = _unique({name: (row.get("x"), row.get("y")) for name, row in rows.items()})
        for name, was in _by_id(before).items():
            if was.get("x") is not None and (there := places.get((was["x"], was["y"]))):
                votes[name, there] += 1
            now = rows.get(components.get(name, name), {})
            ends = [[after.full_id(row[f]) for f in NODE_FIELDS if row.get(f)] for row in (was, now)]
            votes.update((a, b) for a in ends[0] for b in ends[1] for _ in range(2))
    best: dict[tuple[int, str], list[tuple[float, tuple[str, str]]]] = defaultdict(list)
    for pair, count in votes.items():
        for side, node in enumerate(pair):
            best[side, node].append((count + (pair[0] == pair[1]) / 2, pair))
    winners = Counter(
        top[0][1]
        for found in best.values()
        if len(top := sorted(found)[:-3:-1]) == 1 or top[0][0] > top[1][0]
    )
    return {was: now for (was, now), sides in winners.items() if sides == 2}


def _matching_rows(
    before: ModelTable, after: ModelTable, renames: Renames, retired: set[str]
) -> dict[str, str]:
    old, new = _by_id(before), _by_id(after)
    settled = {*retired, *renames.components, *renames.components.values()}
    removed = {name: old[name] for name in _only(old, new) if name not in settled and old[name].get("id")}
    added = {name: new[name] for name in _only(new, old) if name not in settled and new[name].get("id")}

    def place(row: Row, name: str, rename: Callable[[str, str], str]) -> Hashable:
        ends = frozenset(rename(after.full_id(row[f]), f) for f in NODE_FIELDS if row.get(f))
        others = [f for f in CONNECTIONS if f not in NODE_FIELDS and isinstance(row.get(f), str)]
        return ends or frozenset([rename(name, "node")]), tuple(
            rename(after.full_id(row[f]), f) for f in others
        )

    def renamed(name: str, field: str) -> str:
        return (renames.buses if field in NODE_FIELDS else renames.components).get(name, name)

    found: dict[str, str] = {}
    for detail in ("", "type"):
        was = _unique({n: (place(row, n, renamed), row.get(detail)) for n, row in removed.items()})
        now = _unique({n: (place(row, n, lambda name, _: name), row.get(detail)) for n, row in added.items()})
        found |= {name: now[key] for key, name in was.items() if key in now}
    return found


def _unique(keys: Mapping[str, Hashable]) -> dict[Hashable, str]:
    """Return the name of each key that only one name has."""
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if counts[key] == 1}


def with_renames(model: Model, renames: Renames) -> Row:
    """Return a model's document with the new ids in place of the old, wherever they stand."""
    document = document_of(model)
    tables = list(model_tables(document))
    for table in tables:

        def new(own: str, ids: Mapping[str, str], table: ModelTable = table) -> str:
            name = ids.get(table.full_id(own))
            return own if name is None else name.partition("/")[2] if table.system else name

        for row in table.rows:
            for name in ("id", *CONNECTIONS):
                is_node = name in NODE_FIELDS or (name == "id" and table.name == "buses")
                if isinstance(value := row.get(name), str):
                    row[name] = new(value, renames.buses if is_node else renames.components)
                elif isinstance(value, list):
                    row[name] = [new(each, renames.components) for each in value]
        if names := table.document.get("names"):
            table.document["names"] = {new(own, renames.components): text for own, text in names.items()}
    return document
