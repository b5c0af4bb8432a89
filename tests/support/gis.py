"""Networks written as GIS layers, the way that a utility's export has them."""

import json
import math
import random

import numpy as np
import pyogrio
import pyproj
import shapely
from shapely.geometry import shape

from twin_models.geography import parse_places

UTM = "EPSG:25832"
EAST, NORTH = 420_000, 5_360_000


def feature(sort, name, *places, **properties):
    """Return a GeoJSON feature at places in metres from an origin in the Upper Rhine valley."""
    points = [[EAST + x, NORTH + y] for x, y in places]
    geometry = {"type": "LineString", "coordinates": points}
    if len(points) == 1:
        geometry = {"type": "Point", "coordinates": points[0]}
    known = {key: value for key, value in {"type": sort, "id": name}.items() if value is not None}
    return {"type": "Feature", "geometry": geometry if points else None, "properties": known | properties}


def write_geojson(path, features, crs=UTM):
    document = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(document | {"crs": {"type": "name", "properties": {"name": crs}}}))
    return path


def write_layer(path, features, crs=UTM, layer=None, **options):
    """Write features with GDAL, in another coordinate system if asked."""
    transformer = pyproj.Transformer.from_crs(UTM, crs, always_xy=True)
    shapes = shapely.transform(
        [shape(each["geometry"]) for each in features],
        lambda points: np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())),
    )
    names = list(dict.fromkeys(name for each in features for name in each["properties"]))
    columns = []
    for name in names:
        values = [each["properties"].get(name) for each in features]
        is_text = any(isinstance(value, str) for value in values)
        columns.append(np.array(values, dtype=object if is_text else float))
    sorts = {each.geom_type for each in shapes}
    options |= {"layer": layer, "crs": crs, "geometry_type": sorts.pop() if len(sorts) == 1 else "Unknown"}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, names, **options)
    return path


def features_of_model(model, places, routes, *, off_m=0.0, seed=0, with_ids=False):
    """Return a power model's features, shuffled, each end up to `off_m` off, and half the lines reversed.

    `places` and `routes` are in metres. A switch lies 4 m along its line, as maps draw it.
    """
    rng = random.Random(seed)

    def off(x, y):
        angle, distance = rng.uniform(0, 2 * math.pi), rng.uniform(0, off_m)
        return x + distance * math.cos(angle), y + distance * math.sin(angle)

    def at(row, *fields):
        return {name: getattr(row, name) for name in fields} if with_ids else {}

    features, drawn = [], {}
    for branch in model.branches:
        points = [off(*places[branch.from_bus]), *routes.get(branch.id, ()), off(*places[branch.to_bus])]
        drawn[branch.id] = branch.from_bus, shapely.LineString(points)
        own = {"failure_rate_per_yr": branch.failure_rate_per_yr, "repair_h": branch.repair_h}
        own |= {"from": branch.from_bus, "to": branch.to_bus} if with_ids else {}
        features.append(feature(branch.type, branch.id, *points[:: rng.choice((1, -1))], **own))
    for switch in model.switches:
        start, line = drawn[switch.branch]
        place = off(*line.interpolate(4 if switch.bus == start else -4).coords[0])
        own = {"normally_open": int(switch.normally_open)} | at(switch, "branch", "bus")
        features.append(feature(switch.type, switch.id, place, **own))
    features += [feature("source", s.id, off(*places[s.bus]), **at(s, "bus")) for s in model.sources]
    for load in model.loads:
        own = {"customers": load.customers, "average_kw": load.average_kw} | at(load, "bus")
        features.append(feature("load", load.id, off(*places[load.bus]), **own))
    rng.shuffle(features)
    return features


def in_metres(longitudes_and_latitudes):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
    return [(x - EAST, y - NORTH) for x, y in transformer.itransform(longitudes_and_latitudes)]


def bends(model):
    return {route.id: parse_places(route.via) for route in model.routes}
