"""The devices that could be bought for a network, and the model with some of them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from engines.power.protection.devices import in_series, link_of, switches_by_edge
from engines.power.topology.network import Network
from twin_models.power import PowerModel, Switch
from twin_models.schema import MAX_ID_LENGTH

Sort = Literal["recloser", "remote switch", "remote control"]
PREFIXES = {"recloser": "R", "remote switch": "RS"}


class Prices(NamedTuple):
    """The installed cost of each sort of device, in any one currency."""

    recloser: float = 25_000
    remote_switch: float = 15_000
    remote_control: float = 8_000
    """That of adding remote control to a switch that is already there."""


class Option(NamedTuple):
    """One device at one end of a line."""

    sort: Sort
    cost: float
    edge: int
    switch: Switch
    """The switch as it would be. A new one has no usable id until it is installed."""
    replaces: Switch | None
    link: tuple[float, ...]
    """The link that the end would then be."""


def options_of(model: PowerModel, network: Network, prices: Prices, fuse_saving: bool) -> list[Option]:
    """Return a recloser and a remote switch for each end of each line, where they would change anything.

    Both are remote. A recloser takes the place of a switch that is there, and a remote switch is remote
    control for it, unless that is a fuse.
    """
    by_edge, found = switches_by_edge(model, network), []
    for branch in model.branches:
        for end, bus in enumerate((branch.from_bus, branch.to_bus)):
            edge = network.first_edge[branch.id] + end
            if branch.type != "line" and edge not in by_edge:
                continue
            present = in_series(network, edge, by_edge.get(edge, ()))
            whole = [switch for switch in present if switch.id not in network.switch_phases]
            new = Switch(id="new", branch=branch.id, bus=bus, type="disconnector", remote=True)
            as_it_is = link_of(model, present)
            for sort, cost, old, switch in _devices(whole, new, prices, fuse_saving):
                link = link_of(model, _with(present, old, switch))
                if link != as_it_is and (branch.type == "line" or sort == "remote control"):
                    found.append(Option(sort, cost, edge, switch, old, link))
    return found


def with_options(model: PowerModel, options: Iterable[Option]) -> tuple[PowerModel, list[str]]:
    """Return the model with these devices, and the id that each has there."""
    tables = (model.sources, model.branches, model.switches, model.loads, model.units)
    taken, switches, ids = {row.id for table in tables for row in table}, list(model.switches), []
    for option in options:
        switch = option.switch
        if not option.replaces:
            stem = f"{PREFIXES[option.sort]}-{switch.branch}"[: MAX_ID_LENGTH - 10]
            names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
            switch = dataclasses.replace(switch, id=next(name for name in names if name not in taken))
        switches = _with(switches, option.replaces, switch)
        taken.add(switch.id)
        ids.append(switch.id)
    return model.model_copy(update={"switches": switches}), ids


def _devices(
    present: Sequence[Switch], new: Switch, prices: Prices, fuse_saving: bool
) -> Iterator[tuple[Sort, float, Switch | None, Switch]]:
    """Yield the sort and cost of each device for one end, the switch that it replaces, and itself."""
    old = min(present, key=lambda switch: not switch.protective, default=None)
    saves = fuse_saving or bool(old and old.fuse_saving)
    recloser = dataclasses.replace(
        old or new, type="recloser", remote=True, switching_h=None, fuse_saving=saves
    )
    yield "recloser", prices.recloser, old, recloser
    movable = [switch for switch in present if switch.type != "fuse"]
    if old := min(
        movable, key=lambda switch: (not switch.normally_open, not switch.protective), default=None
    ):
        yield (
            "remote control",
            prices.remote_control,
            old,
            dataclasses.replace(old, remote=True, switching_h=None),
        )
    else:
        yield "remote switch", prices.remote_switch, None, new


def _with(switches: Sequence[Switch], old: Switch | None, new: Switch) -> list[Switch]:
    return [new if switch is old else switch for switch in switches] if old else [*switches, new]
