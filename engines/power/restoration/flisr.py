"""The FLISR sequence of a what-if: the state after the trip, the isolation and the restoration."""

from collections.abc import Sequence

import numpy as np

from engines.power.restoration.hazards import faults_fed_by
from engines.power.restoration.network import SwitchedNetwork
from engines.power.restoration.plan import CAPACITY_NOTE, plan_restoration
from engines.protocol import Stage
from twin_models.events import Event

__all__ = ["CAPACITY_NOTE", "fault_sequence"]


def fault_sequence(engine: SwitchedNetwork, events: Sequence[Event]) -> list[Stage]:
    """Apply `events`, and return the three stages of their failures. `engine` is left in the last.

    A fault that is named again, or that the events switch onto, gets the steps that remain for it.
    """
    changes = [event for event in events if event.state != "down"]
    faults = [event.component for event in events if event.state == "down"]
    faults = list(dict.fromkeys([*faults, *faults_fed_by(engine, events)]))
    if not faults:
        return []
    replay, before = engine.fork(), engine.supplied_shares()
    plan = plan_restoration(engine, faults, changes=changes)
    before = np.where(plan.interrupted, 1, before)
    for event in changes:
        replay.apply(event)
    before = np.where(plan.interrupted, before, replay.supplied_shares())
    for name in faults:
        replay.apply(Event(name, "down"))

    def stage(name: str, label: str, steps: list[Event], note: str | None = None) -> Stage:
        for event in steps:
            replay.apply(event)
        off = sorted(replay.loads_worse_off(before))
        return Stage(
            name, label, steps, replay.assess(), off, note, plan.warnings if name == "restore" else ()
        )

    last = "Restore the rest; what is still off waits for the repair"
    return [
        stage("trip", "Protection trips", plan.trip),
        stage("isolate", "Isolate the fault", plan.isolate),
        stage("restore", last, plan.restore, " ".join(plan.notes) or None),
    ]
