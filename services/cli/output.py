"""Terminal output: tables for people and JSON for programs."""

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from engines.analysis.reports import cascade_in
from engines.protocol import Metric, Points
from services.support.formatting import format_number

MAX_POINTS_SHOWN = 60
MAX_COLUMNS = 12


def print_json(content: object) -> None:
    sys.stdout.write(json.dumps(content, allow_nan=False) + "\n")


def print_table(rows: Iterable[Sequence[str]], align: str) -> None:
    """Print rows in aligned columns. `align` has < or > for each column.

    No cell is truncated, because half a number is a wrong number.
    """
    table = list(rows)
    widths = [max(cell_len(row[column]) for row in table) for column in range(len(align))]
    for row in table:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            c + pad if side == "<" else pad + c for c, pad, side in zip(row, padding, align, strict=True)
        ]
        print("  ".join(cells).rstrip())


def print_assessment(report: Mapping[str, Any], declared: Sequence[Metric]) -> None:
    """Print a report's metrics, cascades, details and notes."""
    print(f"{report['twin']} ({report['kind']}, {report['method']} method)")
    for supplied_only in (False, True):
        shown = [m for m in declared if m.supplied_only == supplied_only and m.name in report["metrics"]]
        if shown:
            print(
                "\nOutlook for the demand that is on supply (an outage makes these look better):"
                * supplied_only
            )
            print_table((_metric_row(metric, report) for metric in shown), "<><<")
    cascade = cascade_in(report)
    for cause in cascade["causes"].values():
        print("\n" + textwrap.fill(f"Cascade: {cause['text']}.", 110))
    for backup in cascade["backups"]:
        print(f"\nThe backup of {backup['component']} ends at {backup['ts']}.")
    if "details" in report:
        print()
        print_details(report["details"])
    print_notes(report["notes"])


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print("\n" + textwrap.fill(f"Note: {note}", min(shutil.get_terminal_size().columns, 110)))


def print_details(details: Mapping[str, Any], indent: str = "") -> None:
    """Print the details that a kind or method adds, as an outline."""
    for name, content in details.items():
        if isinstance(content, Mapping):
            print(f"{indent}{name}:")
            print_details(content, indent + "  ")
        elif isinstance(content, list) and any(isinstance(item, list | Mapping) for item in content):
            print(f"{indent}{name}:")
            for item in content[:MAX_POINTS_SHOWN]:
                print(f"{indent}  {_inline(item)}")
            if len(content) > MAX_POINTS_SHOWN:
                print(f"{indent}  and {len(content) - MAX_POINTS_SHOWN:,} more; --json gives all")
        else:
            print(f"{indent}{name}: {_inline(content)}")


def _inline(content: object) -> str:
    if isinstance(content, Mapping):
        return "; ".join(f"{name} {_inline(item)}" for name, item in content.items())
    if isinstance(content, list | tuple):
        return ", ".join(map(_inline, content))
    return format_number(content) if isinstance(content, float) else str(content)


def _metric_row(metric: Metric, report: Mapping[str, Any]) -> list[str]:
    bounds = report.get("bounds", {}).get(metric.name)
    between = f"between {format_number(bounds[0])} and {format_number(bounds[1])}" if bounds else ""
    return [f"  {metric.name}", format_number(report["metrics"][metric.name]), metric.unit, between]


def print_points(points: Points, declared: Sequence[Metric], noun: str) -> None:
    """Print the points' metrics. Points with different metrics, as in a coupled twin, get a table each."""
    alike: dict[frozenset[str], Points] = {}
    for name, metrics in points.items():
        alike.setdefault(frozenset(metrics) if len(declared) > MAX_COLUMNS else frozenset(), {})[name] = (
            metrics
        )
    for some in alike.values():
        _print_point_table(some, declared, noun)


def _print_point_table(points: Points, declared: Sequence[Metric], noun: str) -> None:
    """Print all points in the model's order, or only the worst if there are many."""
    names = list(points)
    given = {name for metrics in points.values() for name in metrics}
    declared = [metric for metric in declared if metric.name in given]
    if len(names) > MAX_POINTS_SHOWN:
        ranking = sorted(declared, key=lambda metric: not metric.headline)
        names.sort(
            key=lambda name: [
                points[name].get(m.name, 0) * (1 if m.worse == "lower" else -1) for m in ranking
            ]
        )
    header = [noun, *(f"{m.name} ({m.unit})" if m.unit else m.name for m in declared)]
    rows = (
        [name, *(format_number(points[name].get(m.name)) for m in declared)]
        for name in names[:MAX_POINTS_SHOWN]
    )
    print()
    print_table([header, *rows], "<" + ">" * len(declared))
    if len(names) > MAX_POINTS_SHOWN:
        print(f"These are the worst {MAX_POINTS_SHOWN} of {len(names):,}; --json gives all.")
