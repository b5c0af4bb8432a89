"""Which of the nodes of an OpenDSS circuit carry supply, and the phase that each is.

OpenDSS numbers the nodes of a bus freely. By custom 1 to 3 are the phases, 0 is earth and 4 a neutral, but
only what a node is joined to says what it is.
"""

from collections import defaultdict
from collections.abc import Iterable

from twin_models.errors import InputError, quoted
from twin_models.importing.opendss_circuit import TRANSFORMERS, Circuit, Element
from twin_models.phases import ALL_PHASES

Node = tuple[str, int]
EARTH = 0


class Phasing:
    """The phase of each node that carries supply, or is meant to."""

    def __init__(self, circuit: Circuit) -> None:
        self._joined: dict[Node, list[Node]] = defaultdict(list)
        driven: list[Node] = []
        earthed: list[Node] = []
        named: dict[Node, None] = {}
        for element in circuit.elements:
            terminals = [
                [(bus, n) for n in own] for bus, own in zip(element.buses, element.nodes, strict=True)
            ]
            named |= {node: None for terminal in terminals for node in terminal}
            if element.sort == "Vsource":
                driven += terminals[0]
            elif element.sort in TRANSFORMERS:
                returns = {terminal[-1] for terminal in terminals if terminal[-1][1] > len(ALL_PHASES)}
                driven += [node for terminal in terminals[1:] for node in terminal if node not in returns]
            elif element.is_series or element.sort == "Reactor":
                for near, far in zip(*terminals[:2], strict=False) if len(terminals) > 1 else ():
                    if EARTH in (near[1], far[1]):
                        earthed += near, far
                    else:
                        self._joined[near].append(far)
                        self._joined[far].append(near)
        live, neutral = self._spread(driven), self._spread(earthed)
        self._letters: dict[str, dict[int, str]] = defaultdict(dict)
        for bus, number in sorted(named):
            is_usual = number <= len(ALL_PHASES) and (bus, number) not in neutral
            if number != EARTH and ((bus, number) in live or is_usual):
                self._letters[bus][number] = self._letter(bus, number)

    def letter(self, bus: str, node: int) -> str:
        """Return the phase of a node, or "" for earth or a neutral."""
        return self._letters[bus].get(node, "")

    def at_terminal(self, element: Element, terminal: int) -> str:
        """Return the phases that one terminal of an element meets, in the order of its conductors."""
        bus = element.buses[terminal]
        return "".join(dict.fromkeys(self.letter(bus, node) for node in element.nodes[terminal]))

    def at_bus(self, elements: Iterable[Element], bus: str) -> str:
        """Return the phases that any of these elements meets at a bus."""
        met = (self.at_terminal(e, n) for e in elements for n, own in enumerate(e.buses) if own == bus)
        return "".join(dict.fromkeys("".join(met)))

    def wires(self, element: Element) -> tuple[str, str]:
        """Return the phases at both ends of those conductors of a line that carry supply."""
        near, far = ([self.letter(element.buses[end], node) for node in element.nodes[end]] for end in (0, 1))
        pairs = {a: b for a, b in zip(near, far, strict=True) if a and b}
        pairs = {a: b for b, a in {b: a for a, b in pairs.items()}.items()}
        return "".join(pairs), "".join(pairs.values())

    def _letter(self, bus: str, number: int) -> str:
        if number <= len(ALL_PHASES):
            return ALL_PHASES[number - 1]
        if free := [phase for phase in ALL_PHASES if phase not in self._letters[bus].values()]:
            return free[0]
        raise InputError(
            f"bus {quoted(bus)} has more than three live nodes; give the second circuit a bus of its own"
        )

    def _spread(self, starts: list[Node]) -> set[Node]:
        reached, waiting = set(starts), list(starts)
        while waiting:
            for other in self._joined.get(waiting.pop(), ()):
                if other not in reached:
                    reached.add(other)
                    waiting.append(other)
        return reached
