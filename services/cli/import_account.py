"""What an import tells its user: what it assumed, left out, doubted and changed."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from services.support.formatting import format_number
from twin_models.errors import counted
from twin_models.importing import Imported
from twin_models.importing.assumptions import Finding
from twin_models.importing.changes import Change, Changes
from twin_models.importing.overlays import OverlayAccount
from twin_models.importing.updating import Update
from twin_models.model_tables import DRAWING

MAX_IDS_NAMED = 3
MAX_LISTED = 10

Section = tuple[str, list[str]]
Indices = dict[str, dict[str, Any]]


def lines_of(sections: Sequence[Section], width: int) -> Iterator[str]:
    """Yield the sections as wrapped lines, each entry indented below its title."""
    for title, entries in sections:
        yield from ("", _printable(title))
        for entry in entries:
            yield from textwrap.wrap(
                _printable(entry),
                width,
                initial_indent="  ",
                subsequent_indent="      ",
                break_on_hyphens=False,
            )


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def load_line(imported: Imported) -> Iterator[str]:
    """Yield the load in the source and in the model, unless the source is a model itself."""
    if imported.load_unit:
        load_in, load_out = (f"{x:,.10g} {imported.load_unit}" for x in (imported.load_in, imported.load_out))
        same = math.isclose(imported.load_in, imported.load_out)
        yield f"Load: {load_in} in the source, {load_out} in the model" + ("" if same else "; see below")


def of_source(imported: Imported, overlays: Sequence[OverlayAccount]) -> list[Section]:
    """Return the assumptions and omissions, and what each overlay did."""
    sections = {
        "Assumed (change a setting with --set NAME=VALUE):": imported.findings.assumed(),
        "Left out:": imported.findings.left_out(),
    }
    found = [
        (title if findings else f"{title} nothing", [_described(finding) for finding in findings])
        for title, findings in (sections.items() if imported.load_unit else ())
    ]
    for account in overlays:
        values, rows = counted(account.values, "value"), counted(account.rows, "row")
        title = f"Overlay {account.file.name}: {values} changed by {rows}"
        entries = [f"No match for {_some(account.unmatched, 20)}"] if account.unmatched else []
        found.append(
            (
                title + ", over the above" * bool(account.values and imported.load_unit),
                entries + _first(account.unused),
            )
        )
    return found


def of_doubts(doubts: Sequence[tuple[str, str]], layer: str) -> list[Section]:
    """Return the first gaps, crossings and islands of each kind."""
    counts = Counter(kind for kind, _ in doubts)
    entries = [f"{kind}: {text}" for kind in counts for text in _first([t for k, t in doubts if k == kind])]
    return [(f"Doubtful places ({len(doubts):,}; open {layer} in your GIS):", entries)] if doubts else []


def lasting_doubts(imported: Imported, overlays: Sequence[OverlayAccount], layer: str) -> list[str]:
    """Return what `reltwin check` should go on saying about an import, in one sentence each."""
    kinds = Counter(kind for kind, _ in imported.draft.doubts)
    found = [
        f"its GIS source has doubtful places ({kind}: {count:,}); see {layer}"
        for kind, count in kinds.items()
    ]
    found += [
        f"{each.file.name} has no match for {_some(each.unmatched, MAX_LISTED)}"
        for each in overlays
        if each.unmatched
    ]
    stated = {name for each in overlays for name in each.rated}
    for finding in imported.findings.assumed():
        if "_rate_per" in (finding.setting or "") and (ids := [n for n in finding.ids if n not in stated]):
            found.append(
                f"the failure rate of {_some(ids, MAX_IDS_NAMED)} is only assumed ({finding.setting})"
            )
    return found


def of_update(update: Update, indices: Indices) -> list[Section]:
    """Return what changed against the model that was there, and what became of its hand edits."""
    if update.previous is None:
        return []
    entries = _of_changes(update.changes)
    for word, is_suggested in (("Renamed", False), ("Taken as renamed, being in the same place", True)):
        if pairs := [
            f"{a} to {b}" for a, b in update.renames.items() if (a in update.suggested) == is_suggested
        ]:
            entries.append(f"{word}: {_some(pairs, 50)}" + "; if not, give --retire OLD" * is_suggested)
    sections = [("Against the last model:" + " no change" * (not entries), entries)]
    if update.edits or update.dropped:
        entries = _of_changes(update.edits)
        entries += _first(
            [f"The source changed too, and your edit stands: {_change(c)}" for c in update.conflicts]
        )
        if update.dropped:
            entries.append(
                f"Gone from the source, and edited only in the backup: {_some(update.dropped, 50)}"
            )
        sections.append(("Hand edits:", entries))
    if indices:
        moved = [
            f"{name}: {format_number(own['before'])} to {format_number(own['after'])} {own['unit']}".rstrip()
            for name, own in indices.items()
            if format_number(own["before"]) != format_number(own["after"])
        ]
        sections.append(("Indices in the normal state:" + " no change" * (not moved), moved))
    return sections


def _of_changes(changes: Changes) -> list[str]:
    entries = [
        f"{word} {table}: {len(ids):,}" + ("" if table.endswith(DRAWING) else f" ({_some(ids, MAX_LISTED)})")
        for word, tables in (("Added to", changes.added), ("Removed from", changes.removed))
        for table, ids in tables.items()
    ]
    grouped: dict[tuple[str, str], list[Change]] = defaultdict(list)
    for change in changes.changed:
        is_place = change.table.endswith(DRAWING) and change.field in ("x", "y", "via")
        grouped[change.table, "" if is_place else change.field].append(change)
    for (table, name), own in grouped.items():
        if name:
            entries.append(f"Changed: {_some([_change(change) for change in own], MAX_IDS_NAMED)}")
        else:
            entries.append(f"Moved in {table}: {len({change.id for change in own}):,}")
    return entries


def _change(change: Change) -> str:
    what = change.field + (f" of {change.id or change.table}" if change.id or change.table else "")
    before, after = (
        f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)
        for value in (change.before, change.after)
    )
    return what if len(before + after) > 80 else f"{what} from {before} to {after}"


def _some(names: Sequence[str], limit: int) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def _first(entries: list[str]) -> list[str]:
    more = len(entries) - MAX_LISTED
    return entries[:MAX_LISTED] + [f"and {more:,} more; --json lists all"] * (more > 0)


def _described(finding: Finding) -> str:
    # Attributes are few, and each may be the one that the user misses.
    limit = 50 if finding.what.startswith("attributes") else MAX_IDS_NAMED
    text = finding.what + (f" ({_some(list(dict.fromkeys(finding.ids)), limit)})" if finding.ids else "")
    return f"{finding.setting}: {text}" if finding.setting else text
