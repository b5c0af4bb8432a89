"""What each GIS feature is, and the model's fields among its attributes."""

import hashlib
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import shapely

from twin_models.errors import InputError, choices, listing, quoted, suggestion
from twin_models.files.columns import Column, Columns, column_name
from twin_models.files.numbers import decimal_marks, plain_number
from twin_models.files.units import scaled, without_unit
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import PER_KM, Names
from twin_models.importing.gis.layers import FEATURE_ID, Layer
from twin_models.importing.mapping import GisMapping
from twin_models.loading import table_columns
from twin_models.power import PowerModel

SWITCHES = ("breaker", "recloser", "fuse", "disconnector", "switch")
TABLE_OF_TYPE = {
    **{"source": "sources", "load": "loads", "bus": "buses"},
    **dict.fromkeys(("line", "cable", "transformer"), "branches"),
    **dict.fromkeys(SWITCHES, "switches"),
}
IGNORE = "ignore"
STATED_KW = "load_kw"
LONGEST_SHAPEFILE_NAME = 10

_TYPE_WORDS = {
    **{word: word for word in TABLE_OF_TYPE},
    **{f"{word}{'es' if word[-1] in 'sh' else 's'}": word for word in TABLE_OF_TYPE},
    **{"overhead": "line", "overhead_line": "line", "underground": "cable", "underground_cable": "cable"},
    **{
        "circuit_breaker": "breaker",
        "cb": "breaker",
        "lbs": "disconnector",
        "load_break_switch": "disconnector",
    },
    **{"node": "bus", "nodes": "bus", "junction": "bus", "branches": "line", "trafo": "transformer"},
}
_SYNONYMS = {
    **{f"{end}_{word}": end for end in ("from", "to") for word in ("bus", "node")},
    **{"node": "bus", "line": "branch", "kw": STATED_KW, "p_kw": STATED_KW},
    **dict.fromkeys(("normal_state", "normal_position"), "normally_open"),
}
_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "open"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "closed", "nc"), False),
}
_FLAGS = ("normally_open", "in_service")

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class Feature:
    """A feature of a known type. `values` has its fields, and `words` the utility's names for its type."""

    id: str
    type: str
    values: dict[str, Any]
    geometry: Any
    words: tuple[str, ...]

    @property
    def is_switch(self) -> bool:
        return self.type in SWITCHES


def _columns() -> Columns:
    tables = [table_columns(PowerModel)[name] for name in dict.fromkeys(TABLE_OF_TYPE.values())]
    numeric = {*PER_KM, STATED_KW, *(name for table in tables for name in table.numeric)} - {"x", "y"}
    known = sorted(
        {"name", *_FLAGS, *numeric, *(name for table in tables for name in table.known)} - {"x", "y"}
    )
    # A shapefile cuts names short. Where two then agree, the usual field keeps the name.
    cut = {name[:LONGEST_SHAPEFILE_NAME]: name for name in (*known, *PER_KM.values())}
    return Columns(known, [], numeric, synonyms=_SYNONYMS | {k: v for k, v in cut.items() if k not in known})


def features_of(layers: Sequence[Layer], mapping: GisMapping, findings: Findings) -> list[Feature]:
    """Return the features that a model can hold, with unique ids, in an order that the files do not affect.

    Raises InputError with every value that cannot be used.
    """
    reader = _Reader(mapping, findings)
    reader.check_mapping(layers)
    features = [feature for layer in layers for feature in reader.read(layer)]
    if reader.problems:
        raise InputError(listing(layers[0].source if len(layers) == 1 else "the layers", reader.problems))
    if reader.unknown:
        named = ", ".join(f"{quoted(word)} ({count:,})" for word, count in reader.unknown.most_common(20))
        way_out = f"a --mapping can make them {choices((*TABLE_OF_TYPE, IGNORE))}"
        if missing := [sort for sort in ("source", "load") if not any(_is(f, sort) for f in features)]:
            raise InputError(
                f"{layers[0].source}: no feature is a {missing[0]}, and these types are not known: "
                f"{named}; {way_out}"
            )
        log.warning("Features of these types are left out: %s; %s", named, way_out)
    return _with_unique_ids(features, findings)


def has_load(feature: Feature) -> bool:
    """Return whether a feature is a load, or a transformer that stands for the load behind it."""
    sizes = ("customers", "average_kw", "peak_kw", STATED_KW)
    return feature.type == "load" or (feature.type == "transformer" and any(map(feature.values.get, sizes)))


def _is(feature: Feature, sort: str) -> bool:
    return has_load(feature) if sort == "load" else feature.type == sort


class _Reader:
    def __init__(self, mapping: GisMapping, findings: Findings) -> None:
        self.problems: list[str] = []
        self.unknown: Counter[str] = Counter()
        self._mapping, self._findings, self._columns = mapping, findings, _columns()
        self._layer_types = {column_name(name): column_name(word) for name, word in mapping.layers.items()}
        self._codes = {
            column_name(name): {code.casefold(): meaning for code, meaning in codes.items()}
            for name, codes in mapping.codes.items()
        }

    def check_mapping(self, layers: Sequence[Layer]) -> None:
        """Raise InputError if the mapping names what does not exist. It would be ignored without a word."""
        known, problems = self._columns.known, []
        present = {column_name(name): name for layer in layers for name in _attribute_names(layer)}
        for name, attributes in self._mapping.attributes.items():
            if not self._columns.meant_by(column_name(name)):
                problems.append(f"attributes: {quoted(name)} is no field of a model{suggestion(name, known)}")
            if not any(_as_written(attribute, present) for attribute in attributes):
                first = attributes[0] if attributes else ""
                problems.append(
                    f"attributes: no layer has {quoted(first)}{suggestion(first, present.values())}"
                )
        problems += [
            f"codes: {quoted(n)} is no field{suggestion(n, known)}" for n in self._codes if n not in known
        ]
        names = [column_name(layer.name) for layer in layers]
        for name, word in self._layer_types.items():
            if name not in names and word != IGNORE:
                problems.append(f"layers: there is no layer {quoted(name)}{suggestion(name, names)}")
        for word in (*self._layer_types.values(), *self._codes.get("type", {}).values()):
            if column_name(word) not in (*_TYPE_WORDS, IGNORE):
                problems.append(f"{quoted(word)} is no type; give {choices((*TABLE_OF_TYPE, IGNORE))}")
        if problems:
            raise InputError(listing("the mapping", problems))

    def read(self, layer: Layer) -> Iterator[Feature]:
        usual = self._layer_types.get(column_name(layer.name))
        if usual == IGNORE:
            return
        fields = self._fields(layer)
        texts = [
            without_unit(text.strip(), column.name)[0]
            for own in layer.attributes
            for name, column in fields
            if column.name in self._columns.numeric and isinstance(text := own.get(name), str)
        ]
        marks = decimal_marks(texts)
        mark = marks.pop() if len(marks) == 1 else None
        # Beside NC for "normally closed", NO does not mean "no".
        flags = [name for name, column in fields if column.name == "normally_open"]
        has_nc = any(str(own.get(name)).lower() == "nc" for name in flags for own in layer.attributes)
        truth = _TRUTH | {"no": has_nc}
        for number, (own, geometry) in enumerate(zip(layer.attributes, layer.geometries, strict=True), 1):
            given = {column.name: (own[name], column) for name, column in reversed(fields) if name in own}
            code = _text(given.pop("type")[0]) if "type" in given else ""
            name = next((_text(given[key][0]) for key in ("id", "name") if key in given), "")
            name = name or _text(own.get(FEATURE_ID, ""))
            if not (sort := self._type(code, usual, layer, name or f"{layer.name} {number}")):
                continue
            values = {}
            for field, (value, column) in given.items():
                try:
                    values[field] = self._value(value, column, mark, truth)
                except ValueError as error:
                    place = f"{layer.source}, feature {number}" + f", id {quoted(name)}" * bool(name)
                    self.problems.append(f"{place}: {field} is {quoted(value)}; {error}")
            if values.pop("in_service", True):
                yield Feature(name, sort, values, geometry, (layer.name, code))
            else:
                self._findings.leave_out("features that are not in service", name or f"{layer.name} {number}")

    def _fields(self, layer: Layer) -> list[tuple[str, Column]]:
        """Return the layer's attributes that are fields, those that count first at the start."""
        present = {column_name(name): name for name in _attribute_names(layer) if name != FEATURE_ID}
        mapped = [
            (written, column)
            for field, attributes in self._mapping.attributes.items()
            for attribute in attributes
            if (written := _as_written(attribute, present))
            and (column := self._columns.meant_by(column_name(field)))
        ]
        taken = {name for name, _ in mapped}
        others = {plain: name for plain, name in present.items() if name not in taken}
        for plain in sorted(others, key=lambda plain: plain not in self._columns.known):
            if column := self._columns.meant_by(plain):
                mapped.append((others.pop(plain), column))
        if others:
            self._findings.leave_out("attributes that are no field (see --mapping)", *sorted(others.values()))
        for plain, name in others.items():
            if near := self._columns.nearly(plain, [column.name for _, column in mapped]):
                log.warning("%s: %s is left out; if it is %s, map it", layer.source, quoted(name), near)
        return mapped

    def _type(self, code: str, usual: str | None, layer: Layer, name: str) -> str | None:
        word = column_name(self._codes.get("type", {}).get(code.casefold(), code))
        if word == IGNORE:
            return None
        of_layer = _TYPE_WORDS.get(usual or column_name(layer.name))
        if (own := _TYPE_WORDS.get(word)) and (not of_layer or TABLE_OF_TYPE[own] == TABLE_OF_TYPE[of_layer]):
            return own
        if not of_layer:
            self.unknown[code or f"layer {layer.name}"] += 1
            self._findings.leave_out(f"features of the unknown type {quoted(code or layer.name)}", name)
        elif own and not usual:
            return own
        elif code and of_layer not in ("load", "source", "bus"):
            self._findings.assume(f"the type {quoted(code)} in the layer {layer.name} is a {of_layer}", name)
        return of_layer

    def _value(self, value: Any, column: Column, mark: str | None, truth: dict[str, bool]) -> Any:
        text = _text(value)
        meant = self._codes.get(column.name, {}).get(text.casefold())
        if column.name in _FLAGS:
            words = truth if column.name == "normally_open" and meant is None else _TRUTH
            if (flag := words.get((meant or text).lower())) is None:
                raise ValueError("give true or false, or say in the mapping's codes what it means")
            return flag
        if column.name not in self._columns.numeric:
            return meant or text
        number, factor = without_unit(meant or text, column.name)
        if isinstance(value, str) and (number := plain_number(number, None if meant else mark) or "") == "":
            raise ValueError("it could be thousands or decimals; store it as a number")
        try:
            if abs(result := float(scaled(number, factor or column.factor))) < float("inf"):
                return result
        except ValueError:
            pass
        raise ValueError("give a number")


def _attribute_names(layer: Layer) -> list[str]:
    return list(dict.fromkeys(name for own in layer.attributes for name in own))


def _as_written(attribute: str, present: dict[str, str]) -> str | None:
    return present.get(column_name(attribute)) or present.get(column_name(attribute[:LONGEST_SHAPEFILE_NAME]))


def _text(value: Any) -> str:
    """Return a value as text. A column of whole numbers with a gap in it comes as floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _with_unique_ids(features: list[Feature], findings: Findings) -> list[Feature]:
    groups: dict[str, list[Feature]] = defaultdict(list)
    for feature in features:
        if not feature.id:
            # A number in the file's order would name another feature in the next export.
            centre = feature.geometry and shapely.to_wkt(shapely.centroid(feature.geometry), 0)
            told = repr((centre, *(feature.values.get(key) for key in ("from", "to", "bus", "branch"))))
            feature.id = f"{feature.type} {hashlib.blake2b(told.encode(), digest_size=4).hexdigest()}"
            findings.assume("a feature with no id is named after its type and place", feature.id)
        # A bus may have a component's id.
        groups[f"{feature.id}\n" if feature.type == "bus" else feature.id].append(feature)
    names, kept = Names(set(groups)), []
    for _, group in sorted(groups.items()):
        if len(group) == 1:
            kept += group
            continue
        distinct = {
            (f.type, repr(sorted(f.values.items())), shapely.to_wkb(f.geometry) or b""): f for f in group
        }
        if len(distinct) < len(group):
            findings.leave_out("features that repeat another in every respect", group[0].id)
        group = [distinct[key] for key in sorted(distinct)]
        is_mixed = len({TABLE_OF_TYPE[feature.type] for feature in group}) > 1
        for number, feature in enumerate(group):
            if (number or is_mixed) and feature.type != "bus":
                feature.id = names.new(f"{feature.type} {feature.id}" if is_mixed else feature.id)
                findings.assume("features that share an id are told apart by type or number", feature.id)
        kept += group
    return kept
