"""Stresses and displacements at mean loads, against their limits."""

from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.truss.design.sizing import Sizing
from engines.truss.frame import KN_PER_CM2, Elastic
from engines.truss.variables import compressive_capacity


class Response:
    """The elastic stresses and displacements of a stable design at mean loads."""

    def __init__(self, sizing: Sizing, design: Array) -> None:
        self._sizing, self._frame = sizing, sizing.frame(design)
        self._elastic = Elastic(self._frame, design[sizing.group_of])
        self._areas = np.where(self._frame.present, design[sizing.group_of], 1.0)
        self._forces = self._elastic.unit_forces @ sizing.truss.load_means
        self._elongations = self._elastic.flexibility * self._forces
        self.displacements_cm = self._frame.inverse.T @ self._elongations
        self.stresses_mpa = self._forces / self._areas / KN_PER_CM2

    def usage(self) -> "Usage":
        sizing, limits, areas = self._sizing, self._sizing.limits, self._areas
        by_area = self._elastic.restraint() * (self._elongations / areas)
        ratios, slopes = [np.empty(0)], [np.empty((0, len(areas)))]
        if limits.max_stress_mpa:
            growth = np.full(len(areas), limits.max_stress_mpa * KN_PER_CM2)
            allowed = growth * areas
            if sizing.model.buckling:
                stress = np.full(len(areas), sizing.model.material.yield_mpa * KN_PER_CM2)
                buckles, rise = compressive_capacity(sizing.truss, areas, stress)
                governs = (self._forces < 0) & (buckles < allowed)
                allowed, growth = np.where(governs, buckles, allowed), np.where(governs, rise, growth)
            ratios.append(np.abs(self._forces) / allowed)
            slopes.append(
                (np.sign(self._forces)[:, None] * by_area - np.diag(ratios[-1] * growth)) / allowed[:, None]
            )
        if limits.max_displacement_cm:
            stretch = self._elastic.flexibility[:, None] * by_area - np.diag(self._elongations / areas)
            scale = np.sign(self.displacements_cm) / limits.max_displacement_cm
            ratios.append(scale * self.displacements_cm)
            slopes.append(scale[:, None] * (self._frame.inverse.T @ stretch))
        return Usage(np.concatenate(ratios), np.vstack(slopes) @ sizing.membership)


class Usage(NamedTuple):
    """How much of each limit a design uses, and the gradients of that."""

    ratios: Array
    """The ratio of each value to its limit. All are at most 1 in a feasible design."""
    slopes: Array
    """The derivatives of the ratios by the area of each group."""


def elastic_usage(sizing: Sizing, design: Array) -> Usage:
    """Return a stable design's usage of the stress and displacement limits, if there are any."""
    if not (sizing.limits.max_stress_mpa or sizing.limits.max_displacement_cm):
        return Usage(np.empty(0), np.empty((0, len(design))))
    return Response(sizing, design).usage()
