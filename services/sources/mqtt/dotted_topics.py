"""Topics with dots. RabbitMQ keeps a topic as an AMQP routing key, and delivers each dot as a slash."""

from collections import defaultdict
from collections.abc import Iterable


class DottedTopics:
    """Restores the dots in the topics that we expect. A spelling that two of them share is left as it is."""

    def __init__(self, topics: Iterable[str], prefixes: Iterable[str]) -> None:
        """Expect these whole topics, and any others that start with one of `prefixes`."""
        self._topics = _by_delivered_spelling(topics)
        self._prefixes = sorted(_by_delivered_spelling(prefixes).items(), key=lambda item: -len(item[0]))
        self._topics = {
            delivered: topic
            for delivered, topic in self._topics.items()
            if delivered != topic or self._with_prefix_restored(topic) != topic
        }
        if all(delivered == prefix for delivered, prefix in self._prefixes):
            self._prefixes = []

    def restore(self, topic: str) -> str:
        """Return the topic as its sender spelt it."""
        return self._topics.get(topic) or (self._with_prefix_restored(topic) if self._prefixes else topic)

    def _with_prefix_restored(self, topic: str) -> str:
        for delivered, prefix in self._prefixes:
            if topic.startswith(delivered):
                return prefix + topic[len(prefix) :]
        return topic


def _by_delivered_spelling(topics: Iterable[str]) -> dict[str, str]:
    spellings = defaultdict(set)
    for topic in topics:
        spellings[topic.replace(".", "/")].add(topic)
    return {flat: found.pop() if len(found) == 1 else flat for flat, found in spellings.items()}
