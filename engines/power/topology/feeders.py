"""Which feeder each bus belongs to, in the normal state."""

from collections import defaultdict, deque

from twin_models.power import Branch, PowerModel

NO_FEEDER = "(not supplied)"


def feeder_of_buses(model: PowerModel) -> dict[str, str]:
    """Return the name of each bus's feeder. Buses that nothing reaches are left out.

    A feeder is named after the first breaker or recloser on a line on the way from the source. With none it
    is named after the first line, or else the source. An island is named after its first unit. A bus with
    several paths takes the shortest.
    """
    ties = {switch.branch for switch in model.switches if switch.normally_open}
    breakers = {s.branch: s.id for s in reversed(model.switches) if s.type in ("breaker", "recloser")}
    neighbours: dict[str, list[tuple[str, Branch]]] = defaultdict(list)
    for branch in model.branches:
        if branch.id not in ties:
            neighbours[branch.from_bus].append((branch.to_bus, branch))
            neighbours[branch.to_bus].append((branch.from_bus, branch))
    by_source, by_line, for_good = range(3)
    named: dict[str, tuple[str, int]] = {}

    def spread(starts: dict[str, tuple[str, int]]) -> None:
        named.update(starts)
        waiting = deque(starts)
        while waiting:
            name, rank = named[bus := waiting.popleft()]
            for other, branch in neighbours[bus]:
                if other not in named:
                    own = (breakers[branch.id], for_good) if branch.id in breakers else (branch.id, by_line)
                    named[other] = own if branch.type == "line" and own[1] > rank else (name, rank)
                    waiting.append(other)

    spread({source.bus: (source.id, by_source) for source in model.sources})
    for unit in model.units:
        if unit.bus not in named:
            spread({unit.bus: (unit.id, for_good)})
    return {bus: name for bus, (name, _) in named.items()}


def feeders(model: PowerModel) -> dict[str, list[int]]:
    """Return the indices in `model.loads` of each feeder's loads."""
    names, found = feeder_of_buses(model), defaultdict(list)
    for index, load in enumerate(model.loads):
        found[names.get(load.bus, NO_FEEDER)].append(index)
    return dict(found)
