"""A distribution network drawn on a plot, by its own coordinates or else as a one-line diagram."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from engines.jit import Array
from engines.power.drawing import bus_names, power_diagram
from services.web.layout import coordinate_unit, lay_out
from twin_models.power import PowerModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLAIN = "#a9afb5"
# A device is drawn this share of the way along its branch.
FROM_THE_BUS = 0.25
ARC_POINTS, BOW = 17, 0.08


class NetworkMap:
    """The places of a model's buses and branches, with y growing upwards."""

    def __init__(self, model: PowerModel) -> None:
        diagram, self._model = power_diagram(model), model
        layout, names = lay_out(diagram), bus_names(model)
        self._is_to_scale = coordinate_unit(diagram) is not None
        self._places = {bus: np.array(layout.places[name]) * (1, -1) for bus, name in names.items()}
        self._paths = {}
        for branch in model.branches:
            start, end = self._places[branch.from_bus], self._places[branch.to_bus]
            path = [start, end]
            # A one-line diagram's feeders leave their busbar at a right angle.
            if layout.parents.get(names[branch.to_bus]) == names[branch.from_bus]:
                path.insert(1, np.array([start[0], end[1]]))
            elif layout.parents.get(names[branch.from_bus]) == names[branch.to_bus]:
                path.insert(1, np.array([end[0], start[1]]))
            elif layout.parents:
                path = _arc(start, end)
            self._paths[branch.id] = np.array(path)

    def draw(self, axes: "Axes", colours: Mapping[str, object] | None = None) -> None:
        """Draw the branches, those in `colours` thicker and on top. Ties are dashed, and sources squares."""
        from matplotlib.collections import LineCollection

        colours, ties = colours or {}, {s.branch for s in self._model.switches if s.normally_open}
        names = [*(name for name in self._paths if name not in colours), *colours]
        lines = LineCollection(
            [self._paths[name] for name in names],
            colors=[colours.get(name, PLAIN) for name in names],
            linewidths=[2.2 if name in colours else 0.9 for name in names],
            linestyles=["--" if name in ties else "-" for name in names],
        )
        axes.add_collection(lines)
        sources = np.array([self._places[source.bus] for source in self._model.sources]).reshape(-1, 2)
        axes.plot(*sources.T, "s", color="black", markersize=6, label="source")
        axes.autoscale_view()
        axes.set_aspect("equal" if self._is_to_scale else "auto")
        axes.set_axis_off()

    def at(self, branch: str, bus: str) -> Array:
        """Return the place of a device on `branch` next to `bus`."""
        path = self._paths[branch]
        if len(path) == ARC_POINTS:
            steps = round(FROM_THE_BUS * (ARC_POINTS - 1))
            return np.asarray(path[steps if np.all(self._places[bus] == path[0]) else -1 - steps])
        start, end = path[-2:] if np.any(path[-2] != path[-1]) else path[:2]
        if np.any(self._places[bus] != path[0]):
            start, end = end, start
        return np.asarray(start + FROM_THE_BUS * (end - start))


def _arc(start: Array, end: Array) -> list[Array]:
    """Return a bowed line, so that a tie does not lie on the feeders between its ends."""
    along = end - start
    across = np.array([-along[1], along[0]]) * BOW
    return [
        start,
        *(start + t * along + 4 * t * (1 - t) * across for t in np.linspace(0, 1, ARC_POINTS)[1:-1]),
        end,
    ]
