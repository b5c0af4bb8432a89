"""The places that notifications go to."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from urllib.parse import urlsplit

from services.storage.alerts import Notification
from services.support.http_client import request_json, without_login
from twin_models.times import format_instant


class Receiver(ABC):
    """A place that notifications are delivered to."""

    identity: str
    """The key of its cursor in the outbox. It may hold a secret, so it is never shown."""
    label: str
    remind_every_s = math.inf
    forgot = False
    """Set when the receiver has lost its notifications and needs a reminder."""

    @abstractmethod
    def deliver(self, notification: Notification) -> None:
        """Deliver one notification. Raises OSError to ask for a retry, and RefusedError if that is futile."""

    def remind(self, latest: Sequence[Notification]) -> None:
        """Deliver the latest notification of each rule again."""
        for notification in latest:
            self.deliver(notification)


class _Http(Receiver):
    def __init__(self, url: str) -> None:
        self._url = url
        self.identity = f"{type(self).__name__} {without_login(url)}"
        # The path of a chat webhook is its password.
        self.label = f"{type(self).__name__.lower()} at {urlsplit(without_login(url)).netloc}"


class Webhook(_Http):
    """A receiver that takes each notification as JSON in an HTTP POST."""

    def deliver(self, notification: Notification) -> None:
        # Chat tools read <...> as links and mentions.
        text = html.escape(notification.content["summary"], quote=False)
        request_json("POST", self._url, notification.content | {"notice": notification.number, "text": text})


class Alertmanager(_Http):
    """Prometheus Alertmanager as a receiver."""

    # Alertmanager resolves an alert that has not been repeated for five minutes.
    remind_every_s = 60

    def deliver(self, notification: Notification) -> None:
        content, when = notification.content, format_instant(notification.written)
        alert = {
            "labels": {
                "alertname": content["rule"],
                **{n: content[n] for n in ("twin", "severity", "metric")},
            },
            "annotations": {
                "summary": content["summary"],
                "value": str(content["value"]),
                "ts": content["ts"],
            },
            "startsAt" if content["state"] == "firing" else "endsAt": when,
        }
        request_json("POST", self._url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts", [alert])

    def remind(self, latest: Sequence[Notification]) -> None:
        super().remind([notification for notification in latest if notification.content["state"] == "firing"])
