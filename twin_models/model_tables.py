"""The tables of a model of any kind, as plain rows that can be compared, exported and changed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from twin_models.failure_rates import RATE, equipment_parts, failure_rates
from twin_models.files.columns import Columns
from twin_models.loading import schema_of, table_columns
from twin_models.schema import Model
from twin_models.water.model import WaterModel
from twin_models.water.network import read_network

Row = dict[str, Any]

NODE_FIELDS = ("from", "to", "bus", "node", "segment")
CONNECTIONS = (*NODE_FIELDS, "branch", "link", "emu", "element", "load", "component", "needs")
"""The fields that name another row."""
DRAWING = ("buses", "routes")
"""The tables whose rows are no components. Their ids may be those of other tables."""
_PARTS = Columns(("id", "reliability", RATE), ["id"], ("reliability", RATE))


@dataclass
class ModelTable:
    """One table of a model, or of one system of a coupled model. Its rows are those of the document."""

    name: str
    rows: list[Row]
    columns: Columns
    document: Row
    """The document of the system that it belongs to."""
    system: str = ""
    implied: dict[str, Row] = field(default_factory=dict)
    """By id, what holds for a row that does not say it: a pipe's length, and the rate that follows."""

    @property
    def title(self) -> str:
        return f"{self.system}.{self.name}" if self.system else self.name

    def full_id(self, own: str) -> str:
        return f"{self.system}/{own}" if self.system else own

    def effective(self, row: Row) -> Row:
        """Return a row's values with those that are implied."""
        if implied := self.implied.get(row.get("id") or ""):
            return implied | {name: value for name, value in row.items() if value is not None}
        return row


def document_of(model: Model) -> Row:
    """Return a model as plain data, with every field."""
    return model.model_dump(mode="json")


def model_tables(document: Row, system: str = "") -> Iterator[ModelTable]:
    """Yield the tables of a document from `document_of`.

    A water model's `links` gain a row for every link of its network, until `without_idle_rows` is called.
    """
    schema = schema_of(document["kind"])
    parts = schema.systems_of(document)
    for name, columns in table_columns(schema).items():
        if isinstance(rows := document.get(name), list):
            if parts and "model" in columns.known:
                columns = Columns([c for c in columns.known if c != "model"], ["id"], columns.numeric)
            implied = _complete_links(document) if schema is WaterModel and name == "links" else {}
            yield ModelTable(name, rows, columns, document, system, implied)
    if equipment := [p for node in document.get("nodes", ()) for p in equipment_parts(node.get("equipment"))]:
        yield ModelTable("equipment", equipment, _PARTS, document, system)
    for name, part in parts.items():
        yield from model_tables(part, name)


def without_idle_rows(document: Row) -> Row:
    """Remove the rows that `model_tables` added and that still say nothing, and return the document."""
    schema = schema_of(document["kind"])
    for part in schema.systems_of(document).values():
        without_idle_rows(part)
    if schema is WaterModel:
        document["links"] = [
            row for row in document["links"] if any(v is not None for k, v in row.items() if k != "id")
        ]
    return document


def _complete_links(document: Row) -> dict[str, Row]:
    model = WaterModel.model_validate(document | {"links": []})
    network, listed = read_network(model.network), {row["id"] for row in document["links"]}
    empty = dict.fromkeys(table_columns(WaterModel)["links"].known)
    document["links"] += [empty | {"id": name} for name in network.link_ids if name not in listed]
    ends = zip(network.start.tolist(), network.end.tolist(), network.length_m.tolist(), strict=True)
    return {
        name: {"type": rated.sort, "from": network.node_ids[start], "to": network.node_ids[end]}
        | {"length_km": round(length_m / 1000, 9), RATE: rated.rate_per_yr, "repair_h": rated.repair_h}
        for (name, rated), (start, end, length_m) in zip(failure_rates(model).items(), ends, strict=True)
    }
