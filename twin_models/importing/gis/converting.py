"""From GIS layers to the draft of a power model."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path as File
from typing import Any

import numpy as np
import shapely

from twin_models.geography import format_places
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import PER_KM, Draft, Names, Row, grows_with_length, tidy
from twin_models.importing.gis.doubts import as_layer, find_doubts
from twin_models.importing.gis.features import STATED_KW, Feature, features_of, has_load
from twin_models.importing.gis.layers import read_layers
from twin_models.importing.gis.network import Network, Segment
from twin_models.importing.gis.projection import Plane, project
from twin_models.importing.mapping import GisMapping
from twin_models.importing.power_draft import Device, Path, PowerDraft, Sort
from twin_models.loading import table_columns
from twin_models.model_tables import CONNECTIONS
from twin_models.power import PowerModel

_SORTS: dict[str, Sort] = {"line": "line", "cable": "cable", "transformer": "transformer"}
_SET_ALREADY = (*CONNECTIONS, "id", "length_km", "failure_rate_per_yr", "customers")


def import_gis(sources: Sequence[File], mapping: GisMapping, findings: Findings) -> Draft:
    """Read GIS layers, and return the draft of a power model. Raises InputError."""
    layers = read_layers(sources, mapping.encoding)
    plane = project(layers, mapping.crs, findings)
    features = features_of(layers, mapping, findings)
    del layers
    return _Converter(features, Network(features, findings), plane, findings).convert()


class _Converter:
    def __init__(self, features: list[Feature], network: Network, plane: Plane, findings: Findings) -> None:
        self._network, self._plane, self._findings = network, plane, findings
        self._draft = PowerDraft(findings)
        self._draft.names.taken = {feature.id for feature in features if feature.type != "bus"}
        self._origins: dict[str, tuple[Feature, float]] = {}
        """The feature of each row of the model, and the row's share of it."""
        self._pieces: dict[str, dict[str, float]] = {}
        self._ids: dict[Segment, str] = {}
        self._buses: dict[int, str] = dict(network.nodes.names)

    def convert(self) -> Draft:
        network, draft = self._network, self._draft
        doubts = find_doubts(network)
        self._add_branches()
        for feature, node in network.node_of.items():
            if feature.type == "source":
                draft.sources.append({"id": feature.id, "bus": self._buses[node]})
                self._origins[feature.id] = feature, 1
            elif has_load(feature):
                self._add_load(feature, node)
        for segment in network.segments:
            if segment.line and has_load(segment.feature):
                self._add_load(segment.feature, max(segment.ends, key=self._depth))
        placed = [
            (bus, place) for node, bus in self._buses.items() if (place := network.nodes.positions[node])
        ]
        places = self._plane.places(np.array([place for _, place in placed]).reshape(-1, 2)).tolist()
        draft.places.update(sorted((bus, (x, y)) for (bus, _), (x, y) in zip(placed, places, strict=True)))
        result = draft.finish()
        self._add_other_fields(result)
        result.document |= {"geographic": self._plane.is_geographic, "routes": self._routes(result.document)}
        result.pieces = self._pieces
        result.doubts = [(doubt.kind, doubt.text) for doubt in doubts]
        result.doubts_layer = as_layer(doubts, self._plane)
        return result

    def _depth(self, node: int) -> float:
        return self._network.depths.get(node, math.inf)

    def _add_branches(self) -> None:
        network, by_feature = self._network, defaultdict(list)
        lengths = dict(
            zip(
                network.nodes.lines,
                self._plane.lengths_km(network.nodes.tree.geometries).tolist(),
                strict=True,
            )
        )
        for segment in network.segments:
            by_feature[segment.feature].append(segment)
        sized = {}
        for feature, segments in by_feature.items():
            # The piece nearest the source keeps the id, so its failure cuts off what the feature's would.
            segments.sort(key=lambda segment: sorted(map(self._depth, segment.ends)))
            drawn = [
                lengths[s.line] * (s.span[1] - s.span[0]) / s.line.length if s.line and s.line.length else 0
                for s in segments
            ]
            for number, (segment, km) in enumerate(zip(segments, drawn, strict=True)):
                own = f"{feature.id} link" if feature.is_switch else feature.id
                self._ids[segment] = self._draft.names.new(own) if number or feature.is_switch else own
                sized[segment] = km, km / sum(drawn) if sum(drawn) else 1 / len(drawn)
            if len(segments) > 1:
                self._pieces[feature.id] = {self._ids[s]: sized[s][1] for s in segments}
                self._findings.assume("a line is cut into pieces where something joins it", feature.id)
        self._name_buses()
        for segment in sized:
            self._add_branch(segment, *sized[segment])

    def _name_buses(self) -> None:
        """Name each node that has no id after the branch that feeds it, which other exports will do too."""
        names = Names(set(self._buses.values()))
        for word, pick in (("end", max), ("start", min), ("start", None)):
            for segment, name in sorted(self._ids.items(), key=lambda item: item[1]):
                for node in [pick(segment.ends, key=self._depth)] if pick else segment.ends:
                    if node not in self._buses and (word == "start" or not segment.is_open):
                        self._buses[node] = names.new(f"{name[:180]}.{word}")
        for feature, node in self._network.node_of.items():
            if node not in self._buses:
                self._buses[node] = names.new(f"{feature.id[:180]}.bus")

    def _add_branch(self, segment: Segment, drawn_km: float, share: float) -> None:
        feature, name, values = segment.feature, self._ids[segment], segment.feature.values
        start, end = (self._buses[node] for node in segment.ends)
        is_reversed = (
            start != values["from"]
            if "from" in values
            else self._depth(segment.ends[0]) > self._depth(segment.ends[1])
        )
        path = Path(name, (end, start) if is_reversed else (start, end), _SORTS.get(feature.type, "link"))
        if path.sort in ("line", "cable"):
            path.length_km = values["length_km"] * share if "length_km" in values else round(drawn_km, 6)
            if not path.length_km and "failure_rate_per_yr" not in values:
                self._findings.assume("a line with neither a length nor a failure rate never fails", name)
            for column in values.keys() & PER_KM.keys():
                values.setdefault(PER_KM[column], tidy(values[column] * path.length_km / (share or 1)))
        if "failure_rate_per_yr" in values:
            path.rate_per_yr = values["failure_rate_per_yr"] * share
        path.repair_h = values.get("repair_h")
        for switch, side in segment.switches:
            if switch.type == "switch":
                self._findings.assume("a switch with no type is a disconnector", switch.id)
            sort = "disconnector" if switch.type == "switch" else switch.type
            path.devices.append(
                Device(switch.id, (start, end)[side], sort, switch.values.get("normally_open", False))
            )
            self._origins[switch.id] = switch, 1
        if not feature.is_switch:
            self._origins[name] = feature, share
        self._draft.add_path(path)

    def _add_load(self, feature: Feature, node: int) -> None:
        values = feature.values
        name = feature.id if feature.type == "load" else self._draft.names.new(f"{feature.id} load")
        kw = next((values[key] for key in ("average_kw", STATED_KW, "peak_kw") if key in values), None)
        if kw is None:
            self._findings.assume(
                "a load with no average_kw draws nothing until an overlay gives it one", name
            )
        self._draft.add_load(
            name, self._buses[node], kw or 0, values.get("customers"), values.get("category")
        )
        self._origins[name] = feature, 1

    def _add_other_fields(self, draft: Draft) -> None:
        """Copy every further attribute that is a field of its row, and note the words for each row's type."""
        document, columns = draft.document, table_columns(PowerModel)
        self._origins |= {f"{f.id}\n": (f, 1) for f in self._network.node_of if f.type == "bus"}
        for table in ("sources", "branches", "switches", "loads", "buses"):
            known = {*columns[table].known} - {*_SET_ALREADY}
            for row in document[table]:
                if not (origin := self._origins.get(row["id"] + "\n" * (table == "buses"))):
                    continue
                feature, share = origin
                if table == "loads" and "average_kw" in feature.values:
                    row["peak_kw"] = None  # the load factor is for a load that is not said to be the average
                for name in feature.values.keys() & known:
                    value = feature.values[name]
                    row[name] = tidy(value * share) if share != 1 and grows_with_length(name) else value
                if table != "buses":
                    words = draft.types.get(row["id"], [row.get("type", "")])
                    draft.types[row["id"]] = [*words, *feature.words]
                    if feature.values.get("name", row["id"]) != row["id"] and feature.type != "bus":
                        document.setdefault("names", {})[row["id"]] = feature.values["name"]

    def _routes(self, document: Row) -> list[Row]:
        starts = {row["id"]: row["from"] for row in document["branches"]}
        bends: dict[str, Any] = {}
        for segment, name in self._ids.items():
            if name in starts and segment.line and segment.line.length:
                points = shapely.get_coordinates(segment.line.geometry)
                if len(points) > 2:
                    along = np.cumsum(np.hypot(*np.diff(points, axis=0).T))[:-1]
                    inside = points[1:-1][(along > segment.span[0] + 1e-3) & (along < segment.span[1] - 1e-3)]
                    if len(inside):
                        bends[name] = inside if starts[name] == self._buses[segment.ends[0]] else inside[::-1]
        if not bends:
            return []
        places = iter(self._plane.places(np.concatenate(list(bends.values()))).tolist())
        return [{"id": name, "via": format_places(next(places) for _ in own)} for name, own in bends.items()]
