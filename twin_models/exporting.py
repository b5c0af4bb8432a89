"""A model in the forms that other tools open: a workbook to fill in, and GeoJSON features."""

from collections.abc import Iterator
from typing import Any

from twin_models.files.workbooks import workbook_bytes
from twin_models.geography import Place, parse_places
from twin_models.importing.overlays import EXPORT_SHEET, sheet_title
from twin_models.model_tables import ModelTable, Row, document_of, model_tables
from twin_models.schema import Model

_ABOUT = (
    "Each sheet is a table of the model {name}. Fill in or correct its cells, and lay it over the import:",
    "reltwin import SOURCE -o MODEL --overlay THIS.xlsx",
    "A cell that you leave as it is follows the source in later imports. Keep this sheet for that.",
    "An overlay changes no connection (from, to, bus, branch), and adds rows only to an empty table.",
    "A row with a type and no id is a rule for all of that type. A column that starts with # is not read.",
)
_SINGULAR = {"sources": "source", "loads": "load", "batteries": "battery", "nodes": "node", "links": "link"}


def as_workbook(model: Model) -> bytes:
    """Return an xlsx workbook with a sheet for each table, and a column for each field."""
    sheets: dict[str, list[list[Any]]] = {}
    for table in model_tables(document_of(model)):
        if table.name != "routes":
            rows = [table.effective(row) for row in table.rows]
            nested = {name for row in rows for name, value in row.items() if isinstance(value, dict)}
            columns = [name for name in table.columns.known if name not in nested]
            told = list(next(iter(table.implied.values()), {}).keys() - {*columns})
            sheets[sheet_title(table)] = [
                [*columns, *(f"# {name}" for name in sorted(told))],
                *([_cell(row.get(name)) for name in (*columns, *sorted(told))] for row in rows),
            ]
    # Full sheets come first, because a workbook opens on its first.
    sheets = dict(sorted(sheets.items(), key=lambda item: len(item[1]) == 1))
    return workbook_bytes(sheets | {EXPORT_SHEET: [[line.format(name=model.name)] for line in _ABOUT]})


def _cell(value: Any) -> Any:
    return "|".join(map(str, value)) if isinstance(value, list) else value


def geo_features(model: Model) -> list[Row]:
    """Return a GeoJSON feature for each row that has a longitude and latitude, with its fields."""
    tables = list(model_tables(document_of(model)))
    features = []
    for system in dict.fromkeys(table.system for table in tables):
        own = [table for table in tables if table.system == system]
        places = dict(_places(own))
        routes = {row["id"]: row["via"] for table in own if table.name == "routes" for row in table.rows}
        for table in own:
            for row in table.rows if table.name != "buses" else ():
                if geometry := _geometry(row, places, routes):
                    values = {k: v for k, v in row.items() if isinstance(v, str | int | float)}
                    sort = (
                        row.get("type")
                        or row.get("role")
                        or _SINGULAR.get(table.name, table.name.removesuffix("s"))
                    )
                    properties = values | {"id": table.full_id(row["id"]), "type": sort}
                    if name := table.document["names"].get(row["id"]):
                        properties["name"] = name
                    features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return features


def _places(tables: list[ModelTable]) -> Iterator[tuple[str, Place]]:
    for table in tables:
        for row in table.rows:
            if row.get("lon") is not None and row.get("lat") is not None:
                yield row["id"], (row["lon"], row["lat"])
            elif row.get("x") is not None and table.document.get("geographic"):
                yield row["id"], (row["x"], row["y"])


def _geometry(row: Row, places: dict[str, Place], routes: dict[str, str]) -> Row | None:
    if row.get("from") in places and row.get("to") in places:
        via = parse_places(routes[row["id"]]) if row["id"] in routes else []
        return {"type": "LineString", "coordinates": [places[row["from"]], *via, places[row["to"]]]}
    place = places.get(row["id"] if "lon" in row else row.get("bus") or "")
    return {"type": "Point", "coordinates": place} if place and row.get("id") else None
