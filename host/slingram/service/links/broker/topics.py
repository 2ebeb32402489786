"""Who listens to what, and the retained messages."""

from collections.abc import Callable

from slingram.service.links.broker.packets import PUBLISH, RETAIN, counted, packet

LONGEST_FILTER = 256  # characters
MOST_FILTERS = 2000
MOST_RETAINED = 2000
RETAINED_BYTES = 2 << 20

Listener = Callable[[bytes], None]


def is_filter(text: str) -> bool:
    """A wildcard fills its level, and # is the last (4.7.1)."""
    levels = text.split("/")
    whole = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    return 0 < len(text) <= LONGEST_FILTER and whole and "#" not in levels[:-1]


def matches(pattern: str, topic: str) -> bool:
    """Whether a filter takes in a topic (4.7)."""
    wanted = pattern.split("/")
    levels = topic.split("/", len(wanted))
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        del wanted[-1], levels[len(wanted) :]
    return len(wanted) == len(levels) and all(a in ("+", b) for a, b in zip(wanted, levels, strict=True))


class Topics:
    """Filters without wildcards, one for each meter, are looked up rather than tried."""

    def __init__(self) -> None:
        self._exact: dict[str, set[Listener]] = {}
        self._wild: dict[str, set[Listener]] = {}
        self._retained: dict[str, bytes] = {}

    def _table(self, pattern: str) -> dict[str, set[Listener]]:
        return self._wild if "+" in pattern or "#" in pattern else self._exact

    def subscribe(self, pattern: str, listener: Listener) -> bool:
        """Whether it was granted."""
        table = self._table(pattern)
        if not is_filter(pattern) or (pattern not in table and len(table) >= MOST_FILTERS):
            return False
        table.setdefault(pattern, set()).add(listener)
        return True

    def unsubscribe(self, pattern: str, listener: Listener) -> None:
        """Also from what was never subscribed to (3.10.4)."""
        table = self._table(pattern)
        table.get(pattern, set()).discard(listener)
        if not table.get(pattern):
            table.pop(pattern, None)

    def retained(self, pattern: str) -> list[bytes]:
        """The packets that a new subscription gets."""
        return [kept for topic, kept in self._retained.items() if matches(pattern, topic)]

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        """Once to each listener, however many of its filters match."""
        body = counted(topic) + payload
        if retain:  # 3.3.1.3
            self._retained.pop(topic, None)
            room = RETAINED_BYTES - sum(map(len, self._retained.values()))
            if payload and len(body) < room and len(self._retained) < MOST_RETAINED:
                self._retained[topic] = packet(PUBLISH | RETAIN, body)
        wild = (listeners for pattern, listeners in self._wild.items() if matches(pattern, topic))
        data = packet(PUBLISH, body)
        for listener in self._exact.get(topic, set()).union(*wild):
            listener(data)
