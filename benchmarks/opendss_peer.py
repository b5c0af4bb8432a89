"""OpenDSS's own power flow, as the reference for who is off supply, for voltages and for loadings."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import opendssdirect

# A dead phase still shows what its neighbours induce, or what a load between two phases feeds back.
DEAD_PU = 0.7


class OpenDSS:
    """A circuit in OpenDSS, read from its own scripts."""

    def __init__(self, scripts: Sequence[Path], controls: bool = False) -> None:
        self.engine = opendssdirect.dss.NewContext()
        self.engine.Basic.AllowChangeDir(False)
        for script in scripts:
            self.run(f'Redirect "{script}"')
        self.run("Set Mode=Snapshot MaxIterations=200 MaxControlIter=200", "Solve")
        if not controls:
            self.run("Set ControlMode=Off")
        engine, index = self.engine, {name: n for n, name in enumerate(self.engine.Circuit.AllNodeNames())}
        self._load_nodes = {}
        for _ in engine.Loads:
            bus = engine.CktElement.BusNames()[0].partition(".")[0]
            nodes = [index[f"{bus}.{node}"] for node in engine.CktElement.NodeOrder() if 0 < node < 4]
            self._load_nodes[engine.CktElement.Name()] = nodes
        self._normal_volts = np.array(engine.Circuit.AllBusVMag())

    def run(self, *commands: str) -> None:
        for command in commands:
            self.engine.Text.Command(command)

    def loads_off(self, taken_out: Iterable[str]) -> set[str]:
        """Return the loads that lose their voltage on any phase with these branches open at both ends."""
        ends = [f"{name} {terminal}" for name in taken_out for terminal in (1, 2)]
        self.run(*(f"Open {end}" for end in ends), "Solve")
        volts = np.nan_to_num(np.array(self.engine.Circuit.AllBusVMag()))
        dead = set(np.flatnonzero((volts < DEAD_PU * self._normal_volts) | (volts < 1)).tolist())
        self.run(*(f"Close {end}" for end in ends))
        return {name for name, nodes in self._load_nodes.items() if not dead.isdisjoint(nodes)}

    def voltages(self) -> dict[str, tuple[float, float]]:
        """Return the lowest and highest voltage of each live bus, in kV from phase to earth."""
        found: dict[str, list[float]] = {}
        for node, volts in zip(
            self.engine.Circuit.AllNodeNames(), self.engine.Circuit.AllBusVMag(), strict=True
        ):
            if volts > 1:
                found.setdefault(node.rpartition(".")[0], []).append(volts / 1000)
        return {bus: (min(kv), max(kv)) for bus, kv in found.items()}

    def currents(self) -> dict[str, float]:
        """Return the highest current at the first terminal of each line and transformer, in amperes."""
        elements = self.engine.PDElements
        return dict(zip(elements.AllNames(), elements.AllMaxCurrents(False), strict=True))
