"""The energy not supplied by what a field has delivered, by plain arithmetic that shares no code with a twin.

It follows the manual: a load is on supply if working branches and closed switches join it to a source, and
its demand is its meter's last reading, but for those that its loss of supply explains, and for spikes.
"""

import heapq
from collections import defaultdict

from twin_models.times import HOUR, SECOND

WAITS = 2 * HOUR


class Truth:
    """Takes events in any order within WAITS, and keeps no older ones. An event is known by its time."""

    def __init__(self, model):
        self.model, self.events, self._ens, self._at = model, 0, 0.0, None
        self.down, self.open = set(), {s.id for s in model.switches if s.normally_open}
        self._usual = {load.id: max(load.average_kw, load.peak_kw or 0) for load in model.loads}
        self._mean_kw, self._grace = sum(self._usual.values()) / len(model.loads), model.zero_grace_s * SECOND
        self._kw = {load.id: load.average_kw for load in model.loads}
        self._before_zero, self._waiting, self._known, self._newest = {}, [], set(), 0
        self._before_spike, self._off = {}, self._loads_off()

    def add(self, events):
        for event in events:
            if (key := (event.ts, event.component)) not in self._known:
                self._known.add(key)
                self.events += 1
                self._newest = max(self._newest, event.ts)
                heapq.heappush(self._waiting, (event.ts, self.events, *event[:3]))
        self._settle(self._newest - WAITS)
        return self

    def ens(self, until=None):
        """Until the newest event, or a later instant. Nothing earlier may be added afterwards."""
        self._settle(self._newest)
        self._pass_time(until or self._newest)
        return self._ens

    def _settle(self, until):
        while self._waiting and self._waiting[0][0] <= until:
            ts, _, name, state, value = heapq.heappop(self._waiting)
            self._known.remove((ts, name))
            self._pass_time(ts)
            self._change(ts, name, state) if state else self._read(ts, name, value)

    def _pass_time(self, ts):
        assert self._at is None or ts >= self._at
        if self._off and self._at is not None:
            self._ens += sum(self._kw[name] for name in self._off) * (ts - self._at) / HOUR
        self._at = ts

    def _read(self, ts, name, kw):
        wild = 10 * max(self._usual[name], self._mean_kw)
        if kw > max(10 * self._kw[name], wild):
            before, since = self._before_zero.get(name, (self._kw[name], ts))
            self._before_spike.setdefault(name, before if ts - since <= self._grace else self._kw[name])
            if name in self._off:
                return
        elif (before := self._before_spike.pop(name, None)) is not None and self._kw[name] > max(
            10 * kw, wild
        ):
            self._kw[name] = before
        if name in self._off and kw <= self._kw[name]:
            return
        before, since = self._before_zero.pop(name, (self._kw[name], ts))
        if before > 0 and kw <= 0.01 * min(before, 10 * self._usual[name]):
            self._before_zero[name] = before, since
        self._kw[name] = kw

    def _change(self, ts, name, state):
        among = self.down if state in ("up", "down") else self.open
        (among.add if state in ("down", "open") else among.discard)(name)
        self._off = self._loads_off()
        self._kw |= {load: kw for load, kw in self._before_spike.items() if load in self._off}
        for load in self._off & self._before_zero.keys():
            if ts - self._before_zero[load][1] <= self._grace:
                self._kw[load] = self._before_zero.pop(load)[0]

    def _loads_off(self):
        cut, joined = (
            self.down | {s.branch for s in self.model.switches if s.id in self.open},
            defaultdict(list),
        )
        for branch in self.model.branches:
            if branch.id not in cut:
                joined[branch.from_bus].append(branch.to_bus)
                joined[branch.to_bus].append(branch.from_bus)
        reached = [source.bus for source in self.model.sources if source.id not in self.down]
        live = set(reached)
        for bus in reached:
            reached += (new := set(joined[bus]) - live)
            live |= new
        return {load.id for load in self.model.loads if load.bus not in live}
