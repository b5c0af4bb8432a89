"""pandapower as a second opinion on an imported network's flows and plans."""

import copy
import warnings

import numpy as np

from engines import build_engine
from twin_models.importing import Assumptions, import_network


class Peer:
    """A pandapower network beside the engine of its import. Every row gets a name, to serve as its id."""

    def __init__(self, net, folder):
        import pandapower

        for table in ("bus", "line", "trafo", "trafo3w", "switch", "load", "ext_grid", "sgen"):
            net[table]["name"] = [f"{table} {index}" for index in net[table].index]
        pandapower.to_json(net, folder / "net.json")
        self.imported = import_network([folder / "net.json"], Assumptions())
        self.net, self.model = net, self.imported.model
        self.engine = build_engine(self.model)

    def solved(self, events=()):
        """Return a copy of the network after the events, with its power flow."""
        import pandapower

        net = copy.deepcopy(self.net)
        for event in events:
            if (name := event.component).startswith(("Breaker.", "Fuse.", "Switch.")):
                name = name.partition(".")[2]  # the import added it, so its whole branch stands in
            table, index = name.split("~")[0].split()
            column = "closed" if table == "switch" else "in_service"
            net[table].loc[int(index), column] = event.state in ("closed", "up")
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(net, numba=False)
        return net


def values(net):
    """Return the loading of each live branch and the voltage of each live bus, by id."""
    loadings = {
        f"{table} {index}": percent / 100
        for table in ("line", "trafo")
        for index, percent in net[f"res_{table}"].loading_percent.items()
        if np.isfinite(percent)
    }
    return loadings, {f"bus {index}": pu for index, pu in net.res_bus.vm_pu.items() if np.isfinite(pu)}


def gaps(engine, net):
    """Return the largest differences from pandapower, in loading and in pu. The same buses must be live."""
    ours, (loadings, voltages) = [each["values"] for each in engine.element_values()], values(net)
    buses = {bus: pu for bus, pu in ours[1].items() if not bus.endswith(".star")}
    assert buses.keys() == voltages.keys()
    return (
        max(abs(ours[0].get(name, 0) - share) for name, share in loadings.items()),
        max(abs(buses[name] - pu) for name, pu in voltages.items()),
    )


def made_worse(before, after):
    """Return the elements that break the default limits in `after`, and by more than in `before`."""
    (old_loading, old_pu), (loading, pu) = values(before), values(after)
    return [name for name, share in loading.items() if share > max(1, old_loading.get(name, 0) + 1e-6)] + [
        name
        for name, value in pu.items()
        if not min(0.95, old_pu.get(name, 1) - 1e-6) <= value <= max(1.1, old_pu.get(name, 1) + 1e-6)
    ]
