"""Puts the drawings of several systems beside each other, each in a frame."""

import itertools
from collections.abc import Container
from typing import Any

MARGIN, TITLE, GAP = 1.5, 0.7, 0.4
SCREEN_ASPECT = 1.6
MAX_GROWTH = 2

Nodes = list[dict[str, Any]]
Size = tuple[float, float]


def side_by_side(parts: dict[str, Nodes], rigid: Container[str]) -> list[dict[str, Any]]:
    """Arrange the parts in columns that best fill a screen, move their nodes, and return the frames.

    A drawing that is not `rigid` grows to fill its frame.
    """
    sizes = {name: _size(nodes) for name, nodes in parts.items()}
    tallest = max(height for _, height in sizes.values())
    heights = [max(tallest, total) for total in itertools.accumulate(h + GAP for _, h in sizes.values())]
    heights += [tallest * (1 + step / 10) for step in range(10)]
    columns = min((_columns(sizes, height) for height in heights), key=lambda c: _room_needed(c, sizes))
    whole = max(_height(column, sizes) for column in columns)
    frames, left = [], 0.0
    for column in columns:
        width, top = max(sizes[name][0] for name in column), 0.0
        spare = (whole - _height(column, sizes)) / len(column)
        for name in column:
            height = sizes[name][1] + spare
            frames.append({"name": name, "x": left, "y": top, "width": width, "height": height})
            room = (width - 2 * MARGIN, height - MARGIN - TITLE)
            taken = (sizes[name][0] - 2 * MARGIN, sizes[name][1] - MARGIN - TITLE)
            growth = min([MAX_GROWTH, *(a / b for a, b in zip(room, taken, strict=True) if b > 0.01)])
            _centre(parts[name], left + width / 2, top + (height + TITLE) / 2, 1 if name in rigid else growth)
            top += height + GAP
        left += width + GAP
    return frames


def _span(nodes: Nodes, axis: str) -> tuple[float, float]:
    return min(node[axis] for node in nodes), max(node[axis] for node in nodes)


def _size(nodes: Nodes) -> Size:
    (left, right), (top, bottom) = _span(nodes, "x"), _span(nodes, "y")
    return right - left + 2 * MARGIN, bottom - top + MARGIN + TITLE


def _height(column: list[str], sizes: dict[str, Size]) -> float:
    return sum(sizes[name][1] + GAP for name in column) - GAP


def _columns(sizes: dict[str, Size], max_height: float) -> list[list[str]]:
    columns: list[list[str]] = []
    for name in sizes:
        if columns and _height([*columns[-1], name], sizes) <= max_height:
            columns[-1].append(name)
        else:
            columns.append([name])
    return columns


def _room_needed(columns: list[list[str]], sizes: dict[str, Size]) -> float:
    width = sum(max(sizes[name][0] for name in column) + GAP for column in columns)
    return max(width / SCREEN_ASPECT, *(_height(column, sizes) for column in columns))


def _centre(nodes: Nodes, x: float, y: float, growth: float) -> None:
    for axis, middle in (("x", x), ("y", y)):
        was = sum(_span(nodes, axis)) / 2
        for node in nodes:
            node[axis] = round(middle + (node[axis] - was) * growth, 3)
