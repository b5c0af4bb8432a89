"""Tag maps, checked against the twins that are served."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from engines.protocol import Component
from twin_models.errors import MAX_PROBLEMS_SHOWN, InputError, choices, listing, quoted, suggestion
from twin_models.times import SECOND
from twin_models.wire import sparkplug, units
from twin_models.wire.json_paths import JsonPath, parse_path
from twin_models.wire.mqtt import twin_topic
from twin_models.wire.sparkplug import Address
from twin_models.wire.tag_maps import Meaning, TagFile, TagRow, read_tag_rows

Components = Mapping[str, Mapping[str, Component]]
"""The components of each twin."""


class Tag(NamedTuple):
    """One checked row of a tag map: where a component's value is, and what it means."""

    twin: str
    component: str
    meaning: Meaning
    path: JsonPath | None = None
    ts_path: JsonPath | None = None
    quality_path: JsonPath | None = None


class TagMap:
    """The tags of all tag files, indexed by topic and by Sparkplug metric. Building it raises InputError."""

    def __init__(self, sources: Iterable[TagFile], components: Components) -> None:
        self.by_topic: dict[str, list[Tag]] = {}
        self.by_metric: dict[Address, dict[str, list[Tag]]] = {}
        self.stale_after: dict[str, dict[str, int]] = defaultdict(dict)
        self._own: dict[tuple[str, str], list[Meaning]] = {}
        self._components = components
        self._twins_of: dict[str, list[str]] = defaultdict(list)
        self._rows: dict[tuple[Any, ...], int] = {}
        for source in sources:
            self._read(source)

    @property
    def rewords(self) -> bool:
        """Whether any tag applies to reltwin's own topics."""
        return bool(self._own)

    def tagged(self) -> set[tuple[str, str]]:
        """Return the twin and the component of every tag that has a topic or a Sparkplug metric."""
        lists = [*self.by_topic.values(), *(tags for own in self.by_metric.values() for tags in own.values())]
        return {(tag.twin, tag.component) for tags in lists for tag in tags}

    def reword(self, twin: str, component: str, fields: dict[str, Any]) -> dict[str, Any]:
        """Translate an event on reltwin's own topics by the words and units of its component's tags."""
        meanings = self._own.get((twin, component))
        if not meanings or str(fields.get("quality")).strip().lower() == "bad":
            return fields
        given = [name for name in ("state", "value") if fields.get(name) is not None]
        if len(given) != 1:
            return fields
        quantity = str(fields.get("quantity") or "").strip().lower()
        of_state = next((m for m in meanings if m.quantity is None), None)
        if given == ["state"]:
            meaning = of_state
        else:
            wanted = quantity or next(iter(self._components[twin][component].quantities), "")
            meaning = next((m for m in meanings if m.quantity == wanted), None if quantity else of_state)
        if meaning is None:
            return fields
        return fields | {"state": None, "value": None} | meaning.fields(fields[given[0]])

    def _read(self, source: TagFile) -> None:
        if not self._twins_of:
            for twin, components in self._components.items():
                for name in components:
                    self._twins_of[name].append(twin)
        table, rows = read_tag_rows(source)
        problems: list[str] = []
        for number, tag in rows:
            try:
                if isinstance(tag, list):
                    problems += (f"row {number}: {problem.cause}" for problem in tag)
                else:
                    self._add(tag, number)
            except InputError as error:
                problems.append(f"row {number}: {error}")
            if len(problems) > 2 * MAX_PROBLEMS_SHOWN:
                break
        if problems:
            raise InputError(listing(table.source, problems))

    def _add(self, row: TagRow, number: int) -> None:
        twin = self._twin_of(row)
        meaning = _meaning(row, self._components[twin][row.component])
        tag = Tag(twin, row.component, meaning)
        is_own = row.topic in ("", twin_topic(twin, "telemetry", row.component)) and not row.path
        key = ("" if is_own else row.topic, row.path, twin, row.component, meaning.quantity)
        if key in self._rows:
            raise InputError(f"the same tag stands in row {self._rows[key]}")
        self._rows[key] = number
        if row.stale_after_s is not None:
            limit = round(row.stale_after_s * SECOND)
            if self.stale_after[twin].setdefault(row.component, limit) != limit:
                raise InputError(f"another row gives {quoted(row.component)} another stale_after_s")
        is_sparkplug = row.topic.startswith(f"{sparkplug.NAMESPACE}/")
        if (is_own or is_sparkplug) and (row.ts_path or row.quality_path or row.good):
            raise InputError("these messages carry their own time and quality; give no path for either")
        if is_own:
            self._own.setdefault((twin, row.component), []).append(meaning)
            return
        _check_topic(row.topic)
        if is_sparkplug:
            if not row.path:
                raise InputError("path is missing; for Sparkplug it is the metric's name")
            _, address = sparkplug.parse_topic(row.topic)
            self.by_metric.setdefault(address, {}).setdefault(row.path, []).append(tag)
            return
        path, ts, quality = (parse_path(p) if p else None for p in (row.path, row.ts_path, row.quality_path))
        if path and path.relative:
            raise InputError("path starts at the top of the payload: with $, not with @")
        if row.good and not quality:
            raise InputError("good lists qualities, so it needs a quality_path")
        self.by_topic.setdefault(row.topic, []).append(Tag(twin, row.component, meaning, path, ts, quality))

    def _twin_of(self, row: TagRow) -> str:
        if row.twin and row.twin not in self._components:
            raise InputError(f"no twin {quoted(row.twin)}{suggestion(row.twin, self._components)}")
        owners = [twin for twin in self._twins_of.get(row.component, ()) if row.twin in (None, twin)]
        if not owners:
            known = self._components[row.twin] if row.twin else self._twins_of
            raise InputError(f"unknown component {quoted(row.component)}{suggestion(row.component, known)}")
        if len(owners) > 1:
            raise InputError(f"several twins have {quoted(row.component)}; give twin: {choices(owners[:10])}")
        return owners[0]


def _meaning(row: TagRow, sort: Component) -> Meaning:
    subject = f"{quoted(row.component)} is a {sort.noun}"
    if row.is_state and row.is_reading:
        raise InputError(
            "a tag has either words for states, or a quantity, scale, unit and range; use two rows"
        )
    quantity = None
    if row.is_reading or not (row.is_state or sort.states):
        if not sort.quantities:
            raise InputError(f"{subject}: it takes no readings")
        quantity = row.quantity or next(iter(sort.quantities))
        if quantity not in sort.quantities:
            raise InputError(f"{subject}: it reports {choices(sort.quantities)}, not {quoted(quantity)}")
        if row.scale == 0:
            raise InputError("scale is 0; leave it empty for 1")
    meaning = Meaning.of(row, quantity, units.factor(row.unit, quantity) if row.unit and quantity else 1)
    for state in sorted(set(meaning.words.values()) - {*sort.states, "bad"}):
        raise InputError(f"{subject}: it reports {choices(sort.states or ['no state'])}, not {state}")
    return meaning


def _check_topic(topic: str) -> None:
    if not topic:
        raise InputError("topic is missing; only a tag with no path may leave it out")
    if set(topic) & set("+#") or not topic.isprintable() or topic.startswith("$share/"):
        raise InputError(f"the topic is {quoted(topic)}; give one exact topic, with no + or #")
    if topic.startswith("reltwin/") and topic.split("/")[2:3] != ["telemetry"]:
        raise InputError(f"the topic is {quoted(topic)}; under reltwin/ only telemetry can be mapped")
