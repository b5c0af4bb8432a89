"""The sink of notifications: it takes the outbox to one receiver."""

import hashlib
import logging
import time
from collections.abc import Callable, Container

from services.sinks.receivers import Receiver
from services.sinks.sink import Sink
from services.storage import alerts, cursors
from services.storage.database import Database
from services.support.http_client import RefusedError

LOOK_EVERY_S = 0.1
NOTIFICATIONS_AT_A_TIME = 100

log = logging.getLogger(__name__)


class Notifier(Sink):
    """Delivers each notification to one receiver. A receiver that is new gets those from now on."""

    longest_back_off_s = 15

    def __init__(
        self,
        receiver: Receiver,
        database: Database,
        twins: Container[str],
        wait_until_shown: Callable[[str, int], None] = lambda twin, number: None,
    ) -> None:
        """Create the sink. `wait_until_shown` holds a notification back until the service shows its alert."""
        name = hashlib.sha256(receiver.identity.encode()).hexdigest()[:16]
        super().__init__(database, name, receiver.label, ["notification"])
        self._receiver, self._twins, self._wait_until_shown = receiver, twins, wait_until_shown
        self._reminded = -1e9
        with database.read() as connection:
            self._number = cursors.position(connection, "notification", name, alerts.last_number(connection))
        self._move_cursors([self._number])

    def send_waiting(self) -> float:
        receiver, now = self._receiver, time.monotonic()
        if receiver.forgot or now >= self._reminded + receiver.remind_every_s:
            with self._database.read() as connection:
                latest = alerts.latest_of_each_rule(connection, self._number)
            # The new instance of a twin that has moved sends its reminders.
            receiver.remind([each for each in latest if each.content["twin"] in self._twins])
            receiver.forgot, self._reminded = False, now
        with self._database.read() as connection:
            waiting = alerts.notifications_after(connection, self._number, NOTIFICATIONS_AT_A_TIME)
        for notification in waiting:
            self._wait_until_shown(notification.content["twin"], notification.number)
            try:
                receiver.deliver(notification)
            except RefusedError as error:
                log.error(
                    "%s %s to notification %d, which is left out", self.label, error, notification.number
                )
                detail = f"{self.label} {error} to a notification"
                self.problems.note("undelivered", detail, notification.content["twin"])
            self._number = notification.number
            self._move_cursors([self._number])
        return LOOK_EVERY_S
