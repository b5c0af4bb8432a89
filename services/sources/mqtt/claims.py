"""Claims: each instance announces its twins, so that a twin that two instances serve is detected."""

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
# A claim expires, because a killed instance cannot withdraw it.
HOLDS_FOR_S = 3.5 * SAY_EVERY_S
MAX_RIVALS = 100
MAX_NAMED = 5

log = logging.getLogger(__name__)


class Rival(NamedTuple):
    """Another instance that serves some of our twins."""

    instance: str
    twins: frozenset[str]
    """The twins that both instances serve."""
    until: float

    @property
    def warning(self) -> str:
        names = [quoted(name) for name in sorted(self.twins)]
        more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
        return (
            f"The instance {quoted(self.instance)} also serves {', '.join(names[:MAX_NAMED])}{more}. "
            "Both publish metrics and alerts, which may differ; take each twin out of one of them."
        )


class Claims:
    """Publishes this instance's claim, and tracks the rivals among the claims of others."""

    def __init__(
        self, connection: BrokerConnection, identity: str, instance: str, twins: Collection[str]
    ) -> None:
        """Start with no rivals. `identity` tells apart even instances that have the same name."""
        self._connection, self._identity, self._instance, self._twins = (
            connection,
            identity,
            instance,
            frozenset(twins),
        )
        self.topic = twin_topic(CLAIMS, identity)
        self._rivals: dict[str, Rival] = {}
        self._next_saying = 0.0

    def rivals(self) -> list[Rival]:
        """Return the rivals whose claims have not expired."""
        return [rival for rival in self._rivals.values() if rival.until > time.monotonic()]

    def also_serving(self, twin: str) -> list[str]:
        """Return the names of the other instances that serve the twin."""
        return sorted(rival.instance for rival in self.rivals() if twin in rival.twins)

    def say(self) -> None:
        """Publish this instance's claim."""
        self._next_saying = time.monotonic() + SAY_EVERY_S
        claim = json.dumps({"instance": self._instance, "twins": sorted(self._twins)})
        # Neither retained nor queued, because an old claim means nothing.
        self._connection.publish(self.topic, claim, qos=0)

    def say_when_due(self) -> None:
        if time.monotonic() >= self._next_saying:
            self.say()

    def give_up(self) -> None:
        """Withdraw the claim."""
        self._twins = frozenset()
        self.say()

    def hear(self, identity: str, payload: bytes | bytearray) -> None:
        """Record a claim that has arrived, and log a new rival."""
        if identity == self._identity:
            return
        try:
            claim = json.loads(payload)
            shared, instance = self._twins.intersection(claim["twins"]), str(claim["instance"])[:200]
        except (ValueError, TypeError, KeyError, RecursionError):  # not a claim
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
