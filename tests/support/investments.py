"""Every way of adding a few devices to a power model, each assessed by an engine of its own."""

import dataclasses
import itertools

from engines.power.engine import PowerEngine
from engines.power.investment.options import Prices
from twin_models.power import Switch

PRICES = Prices()


def single_devices(model):
    """Yield the end, the cost, the switch that is replaced and the new one. No end may hold two switches."""
    at = {(switch.branch, switch.bus): switch for switch in model.switches}
    assert len(at) == len(model.switches)
    for branch in model.branches:
        for end in ((branch.id, branch.from_bus), (branch.id, branch.to_bus)):
            old = at.get(end)
            new = Switch(id="-".join(("new", *end)), branch=end[0], bus=end[1], type="disconnector")
            remote = {"remote": True, "switching_h": None}
            if branch.type == "line":
                yield end, PRICES.recloser, old, dataclasses.replace(old or new, type="recloser", **remote)
            if old and old.type != "fuse":
                yield end, PRICES.remote_control, old, dataclasses.replace(old, **remote)
            elif branch.type == "line":
                yield end, PRICES.remote_switch, None, dataclasses.replace(new, **remote)


def every_choice(model, most):
    """Yield the number of devices, their cost and the metrics, for each choice of up to `most` devices."""
    devices = list(single_devices(model))
    for count in range(most + 1):
        for choice in itertools.combinations(devices, count):
            if len({end for end, *_ in choice}) == count:
                gone = {old.id for _, _, old, _ in choice if old}
                switches = [s for s in model.switches if s.id not in gone] + [new for *_, new in choice]
                metrics = PowerEngine(model.model_copy(update={"switches": switches})).assess().metrics
                yield count, sum(cost for _, cost, _, _ in choice), metrics
