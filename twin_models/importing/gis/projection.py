"""The plane in metres on which all layers meet, and the way from it to longitude and latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import shapely

from twin_models.errors import InputError, quoted
from twin_models.importing.assumptions import Findings
from twin_models.importing.gis.layers import Layer

WGS84 = "EPSG:4326"
# No distribution network is this wide, so such numbers are not degrees.
WIDEST_DEGREES = 20


class Plane:
    """An azimuthal equidistant plane around the network, or the layers' own if nobody knows their system."""

    def __init__(self, centre: tuple[float, float] | None) -> None:
        self.is_geographic = centre is not None
        if centre:
            own = pyproj.CRS(proj="aeqd", lon_0=centre[0], lat_0=centre[1], datum="WGS84")
            self._transformer = pyproj.Transformer.from_crs(WGS84, own, always_xy=True)

    def from_degrees(self, places: Any) -> Any:
        return np.column_stack(self._transformer.transform(*_axes(places)))

    def places(self, points: Any) -> Any:
        """Return points of the plane as a model holds them, to about a centimetre."""
        if not self.is_geographic:
            return points.round(2)
        return np.column_stack(self._transformer.transform(*_axes(points), direction="INVERSE")).round(7)

    def lengths_km(self, lines: Any) -> Any:
        """Return the length of each line on the ground."""
        if not self.is_geographic:
            return np.nan_to_num(shapely.length(lines)) / 1000
        points, owners = shapely.get_coordinates(lines, return_index=True)
        east, north = map(np.array, self._transformer.transform(*_axes(points), direction="INVERSE"))
        steps = pyproj.Geod(ellps="WGS84").line_lengths(east, north) if len(points) > 1 else np.zeros(0)
        return np.bincount(owners[1:], steps * (owners[1:] == owners[:-1]), len(lines)) / 1000


def _axes(points: Any) -> tuple[list[float], list[float]]:
    return points[:, 0].tolist(), points[:, 1].tolist()


def project(layers: Sequence[Layer], usual: str | None, findings: Findings) -> Plane:
    """Move the layers' geometries to one plane, and return it. Raises InputError."""
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    drawn = [layer for layer in layers if len(shapely.get_coordinates(layer.geometries))]
    named = {id(layer): crs for layer in drawn if (crs := _crs(layer.crs or usual, layer.source))}
    for layer in drawn:
        points = shapely.get_coordinates(layer.geometries)
        if not (np.abs(points) < 1e9).all():
            raise InputError(f"{layer.source}: a coordinate is not a number, or lies far off the globe")
        if id(layer) in named:
            continue
        others = {crs for crs in named.values() if crs.is_projected}
        if (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < WIDEST_DEGREES:
            named[id(layer)] = pyproj.CRS(WGS84)
            if not layer.source.lower().endswith("json"):  # it is GeoJSON's own system
                findings.assume("a layer with no coordinate system is in degrees (see crs)", layer.name)
        elif len(others) == 1:
            named[id(layer)] = others.pop()
            findings.assume("a layer with no coordinate system has that of the others (see crs)", layer.name)
    if len(named) < len(drawn) or not drawn:
        if any(layer.crs and id(layer) in named for layer in drawn):
            lacking = next(layer for layer in drawn if id(layer) not in named)
            raise InputError(f"{lacking.source}: it names no coordinate system; give crs in a --mapping")
        if drawn:
            findings.assume("coordinates with no system are metres, and fit no map (see crs in --mapping)")
        return Plane(None)
    # WGS 84 and the datums that are tied to it differ by less than their transformations' errors.
    if len({round(crs.ellipsoid.semi_major_metre) for crs in named.values() if crs.ellipsoid}) > 1:
        findings.assume("the layers are on different datums, so they may lie a few metres apart (see snap_m)")
    for layer in drawn:
        _to_degrees(layer, named[id(layer)])
    everything = np.concatenate([shapely.get_coordinates(layer.geometries) for layer in drawn])
    east, north = np.quantile(everything, 0.5, axis=0, method="lower").round(1).tolist()
    plane = Plane((east, north))
    for layer in drawn:
        layer.geometries = shapely.transform(layer.geometries, plane.from_degrees)
    return plane


def _crs(text: str | None, source: str) -> pyproj.CRS | None:
    try:
        crs = pyproj.CRS(text) if text else None
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{source}: {quoted(text)} is no coordinate system; give one such as EPSG:25832"
        ) from None
    return crs if crs and (crs.is_projected or crs.is_geographic) and "Undefined" not in crs.name else None


def _to_degrees(layer: Layer, crs: pyproj.CRS) -> None:
    transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    with np.errstate(invalid="ignore"):
        layer.geometries = shapely.transform(
            layer.geometries, lambda points: np.column_stack(transformer.transform(*_axes(points)))
        )
    if not (np.abs(shapely.get_coordinates(layer.geometries)) <= (180, 90)).all():
        raise InputError(f"{layer.source}: its coordinates do not fit its coordinate system, {crs.name}")
