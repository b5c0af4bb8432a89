"""Any kind's field as real gateways report it: with wrong clocks, delays, repeats, spikes and chatter."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field

from engines.hazard import HAZARD
from simulators.field import Field, Pace, Process
from twin_models.events import Event
from twin_models.times import SECOND, parse_instant

CLOCKS_RESET_TO = parse_instant("2000-01-01T00:00:00Z")
FULL_REGISTER = 65_535.0
EVENTS_IN_A_FLUSH = 100
FAST, SLOW, RESETTING = range(3)
"""The gateways whose clocks have a fault of their own."""
_OPPOSITE = {"up": "down", "down": "up", "open": "closed", "closed": "open"}


@dataclass(frozen=True)
class Flaws:
    """How a field's telemetry falls short. A mean interval of 0 turns its flaw off."""

    gateways: int = 12
    skew_s: float = 2
    """Each clock is set to within this of the true time."""
    drift: float = 50e-6
    """A clock gains or loses up to this share of the time since it was set."""
    set_every_s: float = 6 * 3600
    fast_s: float = 180
    slow_s: float = 1800
    reset_every_s: float = 6 * 3600
    """One gateway's clock starts again from the year 2000 this often, until it is next set."""
    reset_for_s: float = 600
    latency_s: float = 0.5
    offline_every_s: float = 3 * 3600
    """Each gateway loses its link this often. It buffers, and later flushes beside its live reports."""
    offline_for_s: float = 600
    repeated_share: float = 0.02
    """This share of the messages is sent again."""
    repeat_within_s: float = 30
    spike_share: float = 0.001
    bounce_share: float = 0.2
    """This share of the changes of state is reported, taken back and reported again."""
    chatter_every_s: float = 3600
    """A contact that has not moved flaps a few times this often."""


LIVELY_FLAWS = Flaws(
    set_every_s=60,
    reset_every_s=20,
    reset_for_s=10,
    offline_every_s=30,
    offline_for_s=10,
    repeated_share=0.1,
    repeat_within_s=5,
    spike_share=0.01,
    chatter_every_s=10,
)
"""All flaws within a minute, to go with a lively pace."""


@dataclass
class _Gateway:
    number: int
    offset: int = 0
    drift: float = 0
    set_at: int = 0
    is_reset: bool = False
    last_stamp: int = 0
    last_arrival_s: float = 0
    buffer: list[Event] | None = None
    """What it could not send, while it is offline."""
    unsent: list[Event] = field(default_factory=list)

    def stamp(self, now: int) -> int:
        """Return its clock's reading. Each is later than the last, as in a sequence-of-events recorder."""
        reading = now + self.offset + round(self.drift * (now - self.set_at))
        self.last_stamp = max(reading // 1000 * 1000, self.last_stamp + 1000)
        return self.last_stamp


class RealisticField(Field):
    """Passes a field's reports through flawed gateways. Its clock, and so `now`, is that of their arrival."""

    def __init__(self, inner: Field, flaws: Flaws, seed: int, resets_from: int | None = None) -> None:
        """Wrap a field that has not run yet.

        Clocks reset only from the instant `resets_from` on. Only its arrival dates such a report, so it has
        no place in a file or a backfill.
        """
        super().__init__(None, Pace(), seed, inner.now)
        self.random = random.Random(f"gateways {seed}")
        self._inner, self._flaws, self._states = inner, flaws, dict(inner.normal_states())
        self._gateways = [_Gateway(number) for number in range(flaws.gateways)]
        self._gateway_of: dict[str, _Gateway] = {}
        for gateway in self._gateways:
            self._set_clock(gateway)
            self.clock.process(self._keep_clock(gateway))
            self.clock.process(self._lose_link(gateway))
        if resets_from is not None and flaws.gateways > RESETTING:
            self.clock.process(self._reset_clock(self._gateways[RESETTING], resets_from))
        self.clock.process(self._chatter())
        self.clock.process(self._follow())

    def normal_states(self) -> Mapping[str, str]:
        return self._inner.normal_states()

    def _follow(self) -> Process:
        while (due := self._inner.next_instant()) is not None:
            yield self.clock.timeout(max(0, due - self.now) / SECOND)
            for moment in self._inner.run_until(due):
                for event in moment:
                    self._sense(event)
                self._send_all()

    def _sense(self, event: Event) -> None:
        if event.state:
            self._states[event.component] = event.state
            if event.state in _OPPOSITE and self.random.random() < self._flaws.bounce_share:
                self.clock.process(self._flap(event.component, 1))
        elif event.good and event.component != HAZARD and self.random.random() < self._flaws.spike_share:
            event = event._replace(value=FULL_REGISTER)
        self._record(event)

    def _record(self, event: Event) -> None:
        if (gateway := self._gateway_of.get(event.component)) is None:
            gateway = self._gateways[len(self._gateway_of) % len(self._gateways)]
            self._gateway_of[event.component] = gateway
        numbers_its_events = gateway.number % 2 == 0
        name = f"{self._start // 10**6:x}-g{next(self._numbers)}" if numbers_its_events else None
        gateway.unsent.append(event._replace(ts=gateway.stamp(self.now), id=name))

    def _send_all(self) -> None:
        for gateway in self._gateways:
            events, gateway.unsent = gateway.unsent, []
            if gateway.buffer is not None:
                gateway.buffer += events
            elif events:
                self._send(gateway, events)

    def _send(self, gateway: _Gateway, events: list[Event]) -> None:
        """Deliver a message after those that the gateway sent before it, and perhaps once more."""
        now_s, flaws = self.clock.now, self._flaws
        arrival_s = max(gateway.last_arrival_s + 0.001, now_s + self.random.uniform(0, flaws.latency_s))
        gateway.last_arrival_s = arrival_s
        self.clock.process(self._deliver(events, arrival_s - now_s))
        if self.random.random() < flaws.repeated_share:
            again_s = self.random.uniform(0.01, flaws.repeat_within_s)
            self.clock.process(self._deliver(events, arrival_s - now_s + again_s))

    def _deliver(self, events: list[Event], after_s: float) -> Process:
        yield self.clock.timeout(after_s)
        self._reported += events

    def _lose_link(self, gateway: _Gateway) -> Process:
        while self._flaws.offline_every_s:
            yield self.clock.timeout(self.random.expovariate(1 / self._flaws.offline_every_s))
            buffer = gateway.buffer = []
            yield self.clock.timeout(self.random.uniform(0.1, 1) * self._flaws.offline_for_s)
            gateway.buffer = None
            for start in range(0, len(buffer), EVENTS_IN_A_FLUSH):
                self._send(gateway, buffer[start : start + EVENTS_IN_A_FLUSH])
                yield self.clock.timeout(0.1)

    def _set_clock(self, gateway: _Gateway) -> None:
        flaws = self._flaws
        own_s = {FAST: flaws.fast_s, SLOW: -flaws.slow_s}.get(gateway.number, 0)
        gateway.offset = round((own_s + self.random.uniform(-1, 1) * flaws.skew_s) * SECOND)
        gateway.drift, gateway.set_at = self.random.uniform(-1, 1) * flaws.drift, self.now

    def _keep_clock(self, gateway: _Gateway) -> Process:
        while self._flaws.set_every_s:
            yield self.clock.timeout(self.random.uniform(0.5, 1.5) * self._flaws.set_every_s)
            if not gateway.is_reset:
                self._set_clock(gateway)

    def _reset_clock(self, gateway: _Gateway, not_before: int) -> Process:
        yield self.clock.timeout(max(0, not_before - self.now) / SECOND)
        while self._flaws.reset_every_s:
            yield self.clock.timeout(self.random.uniform(0, 1) * self._flaws.reset_every_s)
            gateway.is_reset, gateway.offset, gateway.last_stamp = True, CLOCKS_RESET_TO - self.now, 0
            yield self.clock.timeout(self._flaws.reset_for_s)
            gateway.is_reset = False
            self._set_clock(gateway)

    def _chatter(self) -> Process:
        contacts = sorted(name for name, state in self._states.items() if state in _OPPOSITE)
        while self._flaws.chatter_every_s and contacts:
            yield self.clock.timeout(self.random.expovariate(1 / self._flaws.chatter_every_s))
            yield from self._flap(self.random.choice(contacts), self.random.randint(2, 10))

    def _flap(self, component: str, times: int) -> Process:
        """Report the wrong state and then the true one, this many times."""
        for is_true in (False, True) * times:
            yield self.clock.timeout(self.random.uniform(0.005, 0.05))
            state = self._states[component]
            self._record(Event(component, state if is_true else _OPPOSITE.get(state, state)))
            self._send_all()
