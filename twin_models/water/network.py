"""What an EPANET file describes, as the toolkit read it, in metres and litres a second."""

import bisect
import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin_models.errors import quoted
from twin_models.networks import reached
from twin_models.water.project import NetworkError, Project, toolkit
from twin_models.water.rules import read_rules

FOOT_M = 0.3048
INCH_MM = 25.4
US_GALLON_L = 3.785411784
DAY_S = 86_400
# In the toolkit's order: CFS, GPM, MGD, IMGD, AFD; then LPS, LPM, MLD, CMH, CMD, CMS.
_US_FLOWS_LPS = (
    1000 * FOOT_M**3,
    US_GALLON_L / 60,
    US_GALLON_L * 1e6 / DAY_S,
    4.54609e6 / DAY_S,
    43_560_000 * FOOT_M**3 / DAY_S,
)
_FLOWS_LPS = (*_US_FLOWS_LPS, 1, 1 / 60, 1e6 / DAY_S, 1 / 3.6, 1000 / DAY_S, 1000)
UNSTATED_PRESSURE_GAP_M = 0.1001
_ALL_BUT_VALVES = ("pipe", "pipe", "pump")
# A tank this close to a limit counts as being there: a gauge seldom reads the exact minimum, and a tank that
# has just left a limit would otherwise be back within a second. The smaller of the two holds.
AT_LIMIT_WITHIN_M = 0.01
AT_LIMIT_WITHIN_SHARE = 0.005

Array = NDArray[Any]


class Control(NamedTuple):
    """A simple control as the toolkit gives and takes it: indices from 1, the file's units."""

    type: int
    link: int
    setting: float
    node: int
    level: float


@dataclass(frozen=True)
class Tank:
    """A tank, with its levels and its volume curve."""

    node: int
    level_m: float
    min_level_m: float
    max_level_m: float
    levels_m: list[float]
    volumes_m3: list[float]
    curve: str = ""
    """The id of its volume curve, if it has one."""

    def stored_m3(self, level_m: float) -> float:
        """Return the volume of water above the minimum level."""
        if not self.curve:
            return self._area_m2 * (self.within_limits(level_m) - self.min_level_m)
        return max(0.0, _along(self.levels_m, self.volumes_m3, level_m) - self._dead_m3)

    @functools.cached_property
    def capacity_m3(self) -> float:
        """The volume between the minimum and the maximum level."""
        return self.stored_m3(self.max_level_m)

    @functools.cached_property
    def range_m(self) -> float:
        return self.max_level_m - self.min_level_m

    @functools.cached_property
    def _at_limit_within_m(self) -> float:
        return min(AT_LIMIT_WITHIN_M, AT_LIMIT_WITHIN_SHARE * self.range_m)

    @functools.cached_property
    def _area_m2(self) -> float:
        """The mean cross-section."""
        return (self.volumes_m3[-1] - self.volumes_m3[0]) / ((self.levels_m[-1] - self.levels_m[0]) or 1)

    @functools.cached_property
    def _dead_m3(self) -> float:
        return _along(self.levels_m, self.volumes_m3, self.min_level_m)

    def level_after(self, level_m: float, added_m3: float) -> float:
        """Return the level after a volume is added, within the tank's limits."""
        if not self.curve and self._area_m2:
            return self.within_limits(level_m + added_m3 / self._area_m2)
        volume = _along(self.levels_m, self.volumes_m3, level_m) + added_m3
        return self.within_limits(_along(self.volumes_m3, self.levels_m, volume))

    def within_limits(self, level_m: float) -> float:
        if level_m <= self.min_level_m:
            return self.min_level_m
        return level_m if level_m < self.max_level_m else self.max_level_m

    def rounded_to_limits(self, level_m: float) -> float:
        """Return the minimum or the maximum level for a tank that is as good as empty or full."""
        if level_m <= self.min_level_m + self._at_limit_within_m:
            return self.min_level_m
        return self.max_level_m if level_m >= self.max_level_m - self._at_limit_within_m else level_m


def _along(xs: list[float], ys: list[float], x: float) -> float:
    """Interpolate linearly, and flat outside the points. For one value, NumPy takes ten times as long."""
    after = bisect.bisect(xs, x)
    if after in (0, len(xs)):
        return ys[-1 if after else 0]
    before = after - 1
    return ys[before] + (ys[after] - ys[before]) * (x - xs[before]) / (xs[after] - xs[before])


class Network:
    """The static data of an EPANET network.

    Nodes and links are numbered from 0 in the file's order. Junctions come first among the nodes.
    """

    def __init__(self, project: Project) -> None:
        handle = project.handle
        units = toolkit.getflowunits(handle)
        is_us = units < len(_US_FLOWS_LPS)
        self.flow_unit_lps: float = _FLOWS_LPS[units]
        self.length_unit_m = FOOT_M if is_us else 1.0
        self.diameter_unit_mm = INCH_MM if is_us else 1.0
        self.is_hazen_williams = toolkit.getoption(handle, toolkit.HEADLOSSFORM) == toolkit.HW
        demand_model, low, high, exponent = toolkit.getdemandmodel(handle)
        # EPANET puts the required pressure just above the minimum if the file gives none.
        own = round(low, 6), round(high, 6) if high - low > UNSTATED_PRESSURE_GAP_M else None, exponent
        self.pressure_driven = own if demand_model == toolkit.PDA else None
        """The file's minimum and required pressure in m and its exponent, if its demand model uses them."""
        self._read_nodes(project)
        self._read_links(project)
        self._read_patterns(project)
        self._read_demands(project)
        self._read_controls(project)
        self._check_numbers()

    def factor(self, pattern: int, pattern_s: int) -> float:
        """Return a pattern's factor at `pattern_s` seconds into the patterns. Pattern 0 is constant."""
        factors = self.patterns[pattern]
        return factors[pattern_s // self.pattern_step_s % len(factors)]

    def demands_lps(self, pattern_s: int) -> Array:
        """Return each junction's demand, with all categories and the multiplier. An inflow is negative."""
        factors = np.array([self.factor(pattern, pattern_s) for pattern in range(len(self.patterns))])
        return np.bincount(
            self._demand_junction, self._demand_lps * factors[self._demand_pattern], self.junctions
        )

    def usual_form(self, link: int, setting: float) -> float:
        """Return a control's setting as SET_CLOSED, SET_OPEN, a pump's speed or a valve's set point."""
        noun = self.link_nouns[link]
        if setting == toolkit.SET_CLOSED or (setting == 0 and noun != "valve"):
            return float(toolkit.SET_CLOSED)
        if noun == "pump":
            return 1.0 if setting == toolkit.SET_OPEN else setting
        return setting if link in self.set_points else float(toolkit.SET_OPEN)

    def unreachable(self) -> list[str]:
        """Return the junctions that no source could reach even with every link open."""
        ends = np.column_stack([self.start, self.end])
        steps = np.vstack([ends, ends[~self.one_way, ::-1]]).tolist()
        wet = reached(range(self.junctions, len(self.node_ids)), steps)
        return [name for node, name in enumerate(self.node_ids) if node not in wet]

    def _read_nodes(self, project: Project) -> None:
        self.node_ids, self.junctions = project.node_ids, project.junctions
        self.node_number = {name: number for number, name in enumerate(self.node_ids)}
        self.elevation_m = project.node_values(toolkit.ELEVATION) * self.length_unit_m
        self.has_emitter = project.node_values(toolkit.EMITTER) > 0
        self.positions = [_position(project, node) for node in range(project.nodes)]
        self.tanks = [
            self._tank(project, node)
            for node in range(self.junctions, project.nodes)
            if toolkit.getnodetype(project.handle, node + 1) == toolkit.TANK
        ]

    def _tank(self, project: Project, node: int) -> Tank:
        value = functools.partial(toolkit.getnodevalue, project.handle, node + 1)
        level, low, high, diameter = (
            value(what) * self.length_unit_m
            for what in (toolkit.TANKLEVEL, toolkit.MINLEVEL, toolkit.MAXLEVEL, toolkit.TANKDIAM)
        )
        levels, volumes = [low, high], [0.0, math.pi / 4 * diameter**2 * (high - low)]
        name = ""
        if curve := int(value(toolkit.VOLCURVE)):
            name = toolkit.getcurveid(project.handle, curve).encode("utf-8", "replace").decode()
            count = toolkit.getcurvelen(project.handle, curve)
            points = [toolkit.getcurvevalue(project.handle, curve, point + 1) for point in range(count)]
            levels = [x * self.length_unit_m for x, _ in points]
            volumes = [y * self.length_unit_m**3 for _, y in points]
        return Tank(node, level, low, high, levels, volumes, name)

    def _read_links(self, project: Project) -> None:
        self.link_ids = project.link_ids
        self.link_number = {name: number for number, name in enumerate(self.link_ids)}
        self.start, self.end = np.array(project.ends, np.int64).reshape(-1, 2).T.copy() - 1
        types = [toolkit.getlinktype(project.handle, link + 1) for link in range(project.links)]
        self.link_nouns = [_ALL_BUT_VALVES[t] if t <= toolkit.PUMP else "valve" for t in types]
        self.pipes = np.flatnonzero(np.array(types) <= toolkit.PIPE)
        self.check_valves = frozenset(link for link, t in enumerate(types) if t == toolkit.CVPIPE)
        self.one_way = np.isin(types, (toolkit.CVPIPE, toolkit.PUMP))
        self.length_m = project.link_values(toolkit.LENGTH) * self.length_unit_m
        self.diameter_mm = project.link_values(toolkit.DIAMETER) * self.diameter_unit_mm
        self.roughness = project.link_values(toolkit.ROUGHNESS)
        self.starts_open = project.link_values(toolkit.INITSTATUS) > 0
        self.leaks = project.link_values(toolkit.LEAK_AREA) + project.link_values(toolkit.LEAK_EXPAN) > 0
        settings = project.link_values(toolkit.INITSETTING).tolist()
        self.set_points = {
            n: settings[n] for n, t in enumerate(types) if t > toolkit.PUMP and t != toolkit.GPV
        }
        """The file's setting of each valve that takes one."""
        statuses = project.link_values(toolkit.INITSTATUS).tolist()
        self.initial_settings = [
            self.usual_form(link, _initial_setting(statuses[link], settings[link], noun))
            for link, noun in enumerate(self.link_nouns)
        ]

    def _read_patterns(self, project: Project) -> None:
        handle = project.handle
        self.pattern_step_s: int = toolkit.gettimeparam(handle, toolkit.PATTERNSTEP)
        self.pattern_start_s: int = toolkit.gettimeparam(handle, toolkit.PATTERNSTART)
        self.start_clock_s: int = toolkit.gettimeparam(handle, toolkit.STARTTIME)
        self.patterns: list[list[float]] = [[1.0]]
        for pattern in range(1, project.count(toolkit.PATCOUNT) + 1):
            periods = range(1, toolkit.getpatternlen(handle, pattern) + 1)
            self.patterns.append([toolkit.getpatternvalue(handle, pattern, p) for p in periods] or [1.0])
        self.speed_patterns = {
            link: pattern
            for link, noun in enumerate(self.link_nouns)
            if noun == "pump"
            and (pattern := int(toolkit.getlinkvalue(handle, link + 1, toolkit.LINKPATTERN)))
        }
        self._head_patterns = project.node_values(toolkit.PATTERN)[self.junctions :].astype(int).tolist()

    def _read_demands(self, project: Project) -> None:
        handle = project.handle
        default = int(toolkit.getoption(handle, toolkit.DEMANDPATTERN))
        rows = [
            (node - 1, base, toolkit.getdemandpattern(handle, node, category) or default)
            for node in range(1, self.junctions + 1)
            for category in range(1, toolkit.getnumdemands(handle, node) + 1)
            if (base := toolkit.getbasedemand(handle, node, category))
        ]
        junction, bases, pattern = np.array(rows, float).reshape(-1, 3).T
        self._demand_junction, self._demand_pattern = junction.astype(int), pattern.astype(int)
        self._demand_lps = bases * self.flow_unit_lps * toolkit.getoption(handle, toolkit.DEMANDMULT)
        lowest = np.array([min(factors) for factors in self.patterns])[self._demand_pattern]
        self.inflows = frozenset(self._demand_junction[(bases < 0) | (lowest < 0)].tolist())
        used = {*self._demand_pattern.tolist(), *self.speed_patterns.values(), *self._head_patterns}
        varying = [self.patterns[pattern] for pattern in used if len(set(self.patterns[pattern])) > 1]
        self.longest_pattern_s = max(map(len, varying), default=0) * self.pattern_step_s
        """The length of the longest pattern in use; 0 if nothing varies with time."""

    def _read_controls(self, project: Project) -> None:
        self.rules = project.count(toolkit.RULECOUNT)
        self.rule_base = read_rules(project)
        self.rule_step_s: int = toolkit.gettimeparam(project.handle, toolkit.RULESTEP)
        self.ruled_links = {a.link for rule in self.rule_base for a in (*rule.then, *rule.otherwise)}
        self.controls: dict[int, Control] = {}
        """The enabled controls, by the toolkit's index."""
        enabled = toolkit.intArray(1)
        for index in range(1, project.count(toolkit.CONTROLCOUNT) + 1):
            toolkit.getcontrolenabled(project.handle, index, enabled)
            if enabled[0]:
                self.controls[index] = Control(*toolkit.getcontrol(project.handle, index))

    def _check_numbers(self) -> None:
        """Refuse values that are not finite, because EPANET reads `nan` and `inf` as numbers."""
        nodes = ~np.isfinite(self.elevation_m)
        nodes[self._demand_junction[~np.isfinite(self._demand_lps)]] = True
        for tank in self.tanks:
            nodes[tank.node] |= not np.isfinite([tank.level_m, *tank.levels_m, *tank.volumes_m3]).all()
        links = ~np.isfinite(self.length_m + self.diameter_mm + self.roughness)
        owners = [f"node {quoted(self.node_ids[node])}" for node in np.flatnonzero(nodes)]
        owners += [f"link {quoted(self.link_ids[link])}" for link in np.flatnonzero(links)]
        owners += ["a pattern"] * (not all(np.isfinite(factors).all() for factors in self.patterns))
        problems = [f"{owner} has a value that is not a finite number" for owner in owners]
        if min(self.pattern_start_s, self.start_clock_s, self.pattern_step_s - 1) < 0:
            problems.append("[TIMES] has a start or a pattern step that is not a time")
        if problems or not self.junctions:
            raise NetworkError(problems or ["it has no junction"])


def _initial_setting(status: float, setting: float, noun: str) -> float:
    """Return a link's initial status and setting as a control's setting. Status 2 is an active valve."""
    if not status:
        return float(toolkit.SET_CLOSED)
    return setting if noun == "pump" or status > 1 else float(toolkit.SET_OPEN)


def _position(project: Project, node: int) -> tuple[float, float] | None:
    try:
        east, north = toolkit.getcoord(project.handle, node + 1)
    except Exception:  # the binding's way to say that the file gives none
        return None
    return (east, north) if math.isfinite(east + north) else None


@functools.lru_cache(maxsize=2)
def read_network(text: str) -> Network:
    """Return the network in an EPANET file's text. Raises InputError.

    The result is cached, since checking a model and building its engine both need it. Never change it.
    """
    return Network(Project(text))
