"""Links that are held open or closed during a solve, against EPANET's controls and patterns."""

from collections import defaultdict
from collections.abc import Mapping, Set

import numpy as np

from twin_models.water.network import Control, Network
from twin_models.water.project import Project, toolkit


class HeldLinks:
    """The part of `Hydraulics` that holds links in their reported positions in the EPANET project."""

    def __init__(self, project: Project, network: Network) -> None:
        self._handle, self._network = project.handle, network
        self._controls: dict[int, list[int]] = defaultdict(list)
        for index in range(1, project.count(toolkit.CONTROLCOUNT) + 1):
            if control := network.controls.get(index):
                self._controls[control.link - 1].append(index)
            else:  # EPANET obeys a control on a junction's pressure even when it is disabled
                toolkit.setcontrol(self._handle, index, toolkit.TIMER, 0, 0, 0, 0)
        self._automatic = frozenset({*self._controls, *network.speed_patterns})
        self.may_open = network.starts_open | np.isin(np.arange(project.links), list(self._automatic))
        """For each link, whether it can be open in a solution when it is not held."""
        by_pressure = {c.link - 1 for c in network.controls.values() if 0 < c.node <= network.junctions}
        self.set_before_solving = self._automatic - by_pressure
        self.set_while_solving = frozenset(by_pressure)
        self._is_running = False
        self._settings = project.link_values(toolkit.INITSETTING).tolist()
        area, expansion = (project.link_values(what) for what in (toolkit.LEAK_AREA, toolkit.LEAK_EXPAN))
        self.leaks = {
            link: (float(area[link]), float(expansion[link]))
            for link in np.flatnonzero(network.leaks).tolist()
        }
        self._held: dict[int, bool] = {}
        self._plain: Set[int] = frozenset()
        self._drained: Set[int] = frozenset()
        # Values come back from the toolkit with rounding. Writing them now, as a release would,
        # makes a link that was never held equal to one that was.
        for link in self._automatic:
            self._automate(link, None)
        for link, leak in self.leaks.items():
            self._set_leak(link, *leak)

    def start_solve(
        self,
        closed: Set[int],
        opened: Set[int],
        drained: Set[int],
        pattern_s: int,
        settings: Mapping[int, float] | None,
    ) -> None:
        """Start a cold solve with these links held. `drained` are those of `closed` that hold no water.

        `settings` are as in `Conditions`.
        """
        held = dict.fromkeys(self._automatic & opened, True) | dict.fromkeys(self._automatic & closed, False)
        if self._is_running != (settings is not None):
            self._is_running, self._held = settings is not None, held
            for link in self._automatic:
                self._automate(link, held.get(link))
        elif held != self._held:
            for link, _ in held.items() ^ self._held.items():
                self._automate(link, held.get(link))
            self._held = held
        plain = self._network.check_valves & closed
        # EPANET starts leak flows afresh only when its solver is opened.
        if plain != self._plain or self.leaks:
            self._reopen(plain, drained)
        toolkit.initH(self._handle, toolkit.INITFLOW)
        for link in closed:
            toolkit.setlinkvalue(self._handle, link + 1, toolkit.STATUS, toolkit.CLOSED)
        for link in opened:
            self._open(link, pattern_s)
        for link, setting in (settings or {}).items():
            if link not in closed and not (link in opened and setting == toolkit.SET_CLOSED):
                if abs(setting) == toolkit.SET_OPEN:
                    toolkit.setlinkvalue(self._handle, link + 1, toolkit.STATUS, int(setting > 0))
                else:
                    toolkit.setlinkvalue(self._handle, link + 1, toolkit.SETTING, setting)

    def seal_leaks(self) -> None:
        """Remove the leakage of all pipes for good."""
        for link in self.leaks:
            self._set_leak(link, 0, 0)
        self.leaks = {}
        self._reopen(self._plain, frozenset())

    def _automate(self, link: int, held_open: bool | None) -> None:
        """Keep only the link's controls that agree with how it is held, or all of them if it is not held.

        While the twin runs the controls itself, only those on junctions stay, and those of a pump with a
        speed pattern.
        """
        is_taken_over = self._is_running and link not in self._network.speed_patterns
        for index in self._controls.get(link, ()):
            control = self._network.controls[index]
            acts = held_open is None or bool(held_open and not closes(control, self._network))
            acts &= not is_taken_over or 0 < control.node <= self._network.junctions
            toolkit.setcontrol(self._handle, index, *(control if acts else control._replace(link=0)))
        if pattern := self._network.speed_patterns.get(link):
            toolkit.setlinkvalue(self._handle, link + 1, toolkit.LINKPATTERN, pattern * (held_open is None))

    def _reopen(self, plain: Set[int], drained: Set[int]) -> None:
        """Reopen the solver with the check valves in `plain` as plain pipes, since a check valve cannot
        close.
        """
        toolkit.closeH(self._handle)
        for link in plain ^ self._plain:
            kind = toolkit.PIPE if link in plain else toolkit.CVPIPE
            toolkit.setlinktype(self._handle, link + 1, kind, toolkit.UNCONDITIONAL)
        for link in self.leaks.keys() & (drained ^ self._drained):
            self._set_leak(link, *((0, 0) if link in drained else self.leaks[link]))
        self._plain, self._drained = plain, drained
        toolkit.openH(self._handle)

    def _set_leak(self, link: int, area: float, expansion: float) -> None:
        toolkit.setlinkvalue(self._handle, link + 1, toolkit.LEAK_AREA, area)
        toolkit.setlinkvalue(self._handle, link + 1, toolkit.LEAK_EXPAN, expansion)

    def _open(self, link: int, pattern_s: int) -> None:
        """Put a link in service: a pump at its speed, and a valve at its setting."""
        network, setting = self._network, self._settings[link]
        if network.link_nouns[link] == "pump":
            pattern = network.speed_patterns.get(link)
            speed = (pattern and network.factor(pattern, pattern_s)) or setting or 1
            toolkit.setlinkvalue(self._handle, link + 1, toolkit.SETTING, speed)
        elif not network.starts_open[link]:
            toolkit.setlinkvalue(self._handle, link + 1, toolkit.STATUS, toolkit.OPEN)
            if setting > 0 and toolkit.getlinktype(self._handle, link + 1) not in (toolkit.PIPE, toolkit.GPV):
                toolkit.setlinkvalue(self._handle, link + 1, toolkit.SETTING, setting)


def closes(control: Control, network: Network) -> bool:
    """Return whether a control closes its link. A setting of 0 stops a pump, but only sets a valve."""
    is_valve = network.link_nouns[control.link - 1] == "valve"
    return bool(control.setting == toolkit.SET_CLOSED or (control.setting == 0 and not is_valve))
