"""Which instance serves which twins, so that a twin that two of them serve is noticed."""

import json
import logging
import time
from collections.abc import Collection
from typing import NamedTuple

from services.sources.mqtt.connection import BrokerConnection
from twin_models.errors import quoted
from twin_models.wire.mqtt import twin_topic

CLAIMS = "_claims"
SAY_EVERY_S = 5
# A killed instance cannot take its claim back.
HOLDS_FOR_S = 3.5 * SAY_EVERY_S
MAX_RIVALS = 100
MAX_NAMED = 5

log = logging.getLogger(__name__)


class Rival(NamedTuple):
    instance: str
    twins: frozenset[str]
    """Those that we serve too."""
    until: float

    @property
    def warning(self) -> str:
        names = [quoted(name) for name in sorted(self.twins)]
        more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
        return (
            f"The instance {quoted(self.instance)} also serves {', '.join(names[:MAX_NAMED])}{more}. "
            "Both publish figures and alerts, which may differ; take each twin out of one of them."
        )


class Claims:
    def __init__(self, link: BrokerConnection, identity: str, instance: str, twins: Collection[str]) -> None:
        """`identity` tells apart even instances that were given one name."""
        self._link, self._identity, self._instance, self._twins = link, identity, instance, frozenset(twins)
        self._rivals: dict[str, Rival] = {}
        self._next_saying = 0.0

    def rivals(self) -> list[Rival]:
        return [rival for rival in self._rivals.values() if rival.until > time.monotonic()]

    def also_serving(self, twin: str) -> list[str]:
        return sorted(rival.instance for rival in self.rivals() if twin in rival.twins)

    def say(self) -> None:
        self._next_saying = time.monotonic() + SAY_EVERY_S
        claim = json.dumps({"instance": self._instance, "twins": sorted(self._twins)})
        # Neither retained nor queued: a claim is only worth anything while it is new.
        self._link.publish(twin_topic(CLAIMS, self._identity), claim, qos=0)

    def say_when_due(self) -> None:
        if time.monotonic() >= self._next_saying:
            self.say()

    def give_up(self) -> None:
        self._twins = frozenset()
        self.say()

    def hear(self, identity: str, payload: bytes | bytearray) -> None:
        if identity == self._identity:
            return
        try:
            claim = json.loads(payload)
            shared, instance = self._twins.intersection(claim["twins"]), str(claim["instance"])[:200]
        except (ValueError, TypeError, KeyError, RecursionError):  # not one of ours
            return
        now = time.monotonic()
        rivals = {name: rival for name, rival in self._rivals.items() if rival.until > now}
        known = rivals.pop(identity, None)
        if shared and len(rivals) < MAX_RIVALS:
            rivals[identity] = rival = Rival(instance, shared, now + HOLDS_FOR_S)
            if not known or known.twins != shared:
                log.error("%s", rival.warning)
                self.say()  # so that it learns of us at once
        self._rivals = rivals
