"""What is remembered of each Sparkplug edge node across restarts."""

import json
from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

from services.storage import forms


class NodeMemory(NamedTuple):
    """By device: the twins' components that it reports, and when it went stale."""

    components: dict[str, set[tuple[str, str]]]
    stale_at: dict[str, int]


def read_all(connection: Connection) -> Iterator[tuple[str, NodeMemory]]:
    """Yield each node's address and memory."""
    for name, text in connection.execute("SELECT name, memory FROM nodes"):
        form = forms.checked(json.loads(text), "Sparkplug node")
        components = {
            device: {(each["twin"], each["component"]) for each in some}
            for device, some in form["components_by_device"].items()
        }
        yield name, NodeMemory(components, form["stale_at_by_device"])


def save(connection: Connection, name: str, memory: NodeMemory) -> None:
    components = {
        device: [{"twin": twin, "component": component} for twin, component in sorted(some)]
        for device, some in memory.components.items()
    }
    form = forms.versioned(components_by_device=components, stale_at_by_device=memory.stale_at)
    connection.execute("INSERT OR REPLACE INTO nodes VALUES (?, ?)", (name, json.dumps(form)))
