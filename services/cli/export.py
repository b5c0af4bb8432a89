"""The command `reltwin export`."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from engines import build_engine
from engines import capabilities as can
from engines.analysis.reports import assessment_report
from services.cli.assess import put_in_states
from twin_models import InputError, load_model
from twin_models.errors import choices
from twin_models.exporting import as_workbook, geo_features
from twin_models.files.writing import check_writable, write_bytes
from twin_models.importing.record import keep_copy
from twin_models.schema import Model

SUFFIXES = (".xlsx", ".geojson")

log = logging.getLogger(__name__)


def run(reference: str, outs: Sequence[Path], changes: Mapping[str, Sequence[str]]) -> None:
    """Write a model's tables as a workbook, or its results after `changes` as GeoJSON."""
    for path in outs:
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(f"{path}: an export's name ends in {choices(SUFFIXES)}")
        check_writable(path)
    is_workbook = {path: path.suffix.lower() == ".xlsx" for path in outs}
    if any(changes.values()) and all(is_workbook.values()):
        raise InputError("--down, --open and --close change results, which only a .geojson file has")
    model = load_model(reference)
    files = {p: as_workbook(model) if is_workbook[p] else _results(model, reference, changes) for p in outs}
    for path, data in files.items():
        if is_workbook[path] and path.is_file():
            log.warning("%s may have been filled in, so it is kept as %s", path, keep_copy(path))
        write_bytes(path, data)
        print(f"Wrote {path}")


def _results(model: Model, reference: str, changes: Mapping[str, Sequence[str]]) -> bytes:
    if not (features := geo_features(model)):
        raise InputError(
            f"{reference}: nothing in it has a longitude and latitude. If a power model's x and y "
            "are such, add `geographic: true`; a fuel model's nodes take `lon` and `lat`"
        )
    engine = build_engine(model)
    put_in_states(engine, changes, reference)
    ranked = engine.rank_contingencies(len(features)) if isinstance(engine, can.RanksContingencies) else None
    results: list[Mapping[str, Mapping[str, Any]]] = [engine.points(), ranked or {}]
    by_element = can.element_values(engine)
    for feature in features:
        properties = feature["properties"]
        if (name := properties["id"]) in engine.components and engine.components[name].states:
            properties["state"] = engine.state(name)
        for found in results:
            properties |= found.get(name, {})
        properties |= {each["name"]: each["values"][name] for each in by_element if name in each["values"]}
    report = assessment_report(model, engine, engine.assess(), engine.metrics)
    report["point_units"] = {metric.name: metric.unit for metric in engine.point_metrics}
    for note in report["notes"]:
        log.warning("%s", note)
    layer = {"type": "FeatureCollection", "name": model.name, "assessment": report, "features": features}
    return json.dumps(layer, allow_nan=False).encode()
