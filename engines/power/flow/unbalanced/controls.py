"""The controls of regulators and capacitors, which act as in OpenDSS's static control mode."""

import math
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.flow.unbalanced.admittances import terminals_of
from engines.power.flow.unbalanced.equations import Equations
from twin_models.per_phase import CapacitorControl, Regulator, Winding

# A regulator makes this share of the steps that it lacks at once, and at least one.
TAP_DAMPING = 0.7


class Settings(NamedTuple):
    """Where the controls stand: each regulator's tap in per cent, and which shunts are switched off."""

    taps: tuple[float, ...]
    shunts_off: frozenset[int]


class _TapChanger(NamedTuple):
    regulator: Regulator
    winding: Winding
    terminals: list[tuple[int, int]]
    """Those of the winding at which it measures, each with the sign of its voltage."""


class _ShuntSwitch(NamedTuple):
    control: CapacitorControl
    shunt: int
    terminals: range
    """Those of the branch end at which it measures."""


class Controls:
    """All controls of one circuit."""

    def __init__(self, equations: Equations) -> None:
        circuit, first = equations.circuit, equations.first_terminal.item
        self._nodes = equations.terminal_node
        regulators, found = {row.id: row for row in circuit.model.regulators}, dict[str, _TapChanger]()
        for number, windings in equations.windings.items():
            for winding in windings:
                if winding.regulator and winding.regulator not in found:
                    ends = zip(terminals_of(winding, equations.spans[number]), (1, -1), strict=True)
                    terminals = [(first(2 * number) + end, sign) for end, sign in ends if end is not None]
                    found[winding.regulator] = _TapChanger(regulators[winding.regulator], winding, terminals)
        self._tap_changers = list(found.values())
        self.regulators = [changer.regulator for changer in self._tap_changers]
        self._switches, shunts = [], {shunt.id: number for number, shunt in enumerate(circuit.shunts)}
        for control in circuit.model.capacitor_controls:
            if control.shunt in shunts and control.branch in circuit.branch_number:
                end = 2 * circuit.branch_number[control.branch] + (control.side == "to")
                self._switches.append(
                    _ShuntSwitch(control, shunts[control.shunt], range(first(end), first(end + 1)))
                )
        self.count = len(self._tap_changers) + len(self._switches)
        self.as_modelled = Settings(
            tuple(changer.winding.tap_pct for changer in self._tap_changers), frozenset()
        )

    def act(self, settings: Settings, node_volts: Array, currents: Array) -> Settings:
        """Return the settings after one round, in which the quickest of the controls that want to act do."""
        volts = node_volts[self._nodes]
        taps = {
            place: (changer.regulator.delay_s, tap)
            for place, (changer, old) in enumerate(zip(self._tap_changers, settings.taps, strict=True))
            if (tap := _next_tap(changer, old, volts, currents)) != old
        }
        toggled = [
            (switch.control.delay_s, switch.shunt)
            for switch in self._switches
            if _toggles(switch, switch.shunt not in settings.shunts_off, volts, currents)
        ]
        soonest = min((delay for delay, _ in (*taps.values(), *toggled)), default=0)
        moved = {place: tap for place, (delay, tap) in taps.items() if delay == soonest}
        return Settings(
            tuple(moved.get(place, tap) for place, tap in enumerate(settings.taps)),
            settings.shunts_off ^ {shunt for delay, shunt in toggled if delay == soonest},
        )


def _next_tap(changer: _TapChanger, tap: float, volts: Array, currents: Array) -> float:
    regulator, winding, terminals = changer
    across = sum(sign * volts[terminal] for terminal, sign in terminals)
    current = terminals[0][1] * currents[terminals[0][0]]
    sensed = across / regulator.pt_ratio + complex(regulator.r_v, regulator.x_v) * current / regulator.ct_a
    lack = regulator.target_v - abs(sensed)
    steps = round(lack * regulator.pt_ratio / (10 * winding.kv) / regulator.step_pct)
    if not (across and steps) or abs(lack) <= regulator.band_v / 2:
        return tap
    move = math.copysign(max(1, int(TAP_DAMPING * abs(steps))), steps) * regulator.step_pct
    return round(min(max(tap + move, regulator.min_tap_pct), regulator.max_tap_pct), 9)


def _toggles(switch: _ShuntSwitch, is_on: bool, volts: Array, currents: Array) -> bool:
    control, _, terminals = switch
    if not (voltage := abs(volts[terminals[0]])):
        return False
    if voltage > (control.max_v or math.inf) if is_on else voltage < control.min_v:
        return True
    if control.quantity == "voltage":
        return bool(voltage > control.off_at if is_on else voltage < control.on_at)
    if control.quantity == "kvar":
        value = np.vdot(currents[terminals], volts[terminals]).imag / 1000
    else:
        value = abs(currents[terminals[0]])
    return bool(value < control.off_at if is_on else value > control.on_at)
