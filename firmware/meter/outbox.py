"""Numbers records, and keeps each until a host has acknowledged it."""

from micropython import const

from meter import packing
from meter.log import Log
from slingram_shared import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from meter.links import Links

_PATIENCE_MS = const(1000)  # a record acknowledged sooner never wears the flash
_MOST_FRESH_BYTES = const(4000)
_RESEND_MS = const(2000)
_WINDOW = const(32)  # records sent from flash and not yet acknowledged
_READING_MARGIN = const(4096)  # bytes; readings stop first, so that the stop and a calibration still fit


class Outbox:
    def __init__(self, log: Log, links: "Links", meter: str, boot: int) -> None:
        self.log, self._links, self._meter, self._boot = log, links, meter, boot
        self.last_seq = 0
        self._fresh: list[tuple[int, bytes]] = []  # seq and packed record, sent once and not yet in flash
        self._fresh_since = self._fresh_bytes = 0
        self._filled = False
        self._failed = False  # the flash refused a write
        self._window: list[list[Any]] = []  # boot, seq, place after it, whether acknowledged
        self._next = 0  # in the window, to send
        self._sent_at = 0

    @property
    def safe_seq(self) -> int:
        return self._fresh[0][0] - 1 if self._fresh else self.last_seq

    @property
    def full(self) -> bool:
        """Until a host makes room: a flush can free a little, and the warning must not flicker."""
        self._filled = self._filled or not self.log.has_room(self._fresh_bytes + _READING_MARGIN)
        return self._failed or self._filled

    def oldest(self) -> "list[int] | None":
        found = self.log.read(self.log.head)
        if found:
            return list(packing.name(found[0]))
        return [self._boot, self._fresh[0][0]] if self._fresh else None

    def post(self, record: "dict[str, Any]", now: int) -> bool:
        """Number a record and send it. Returns False, having done neither, if it could not be kept."""
        if self.full and (record["type"] == "reading" or self._failed or not self.log.has_room(-4096)):
            return False
        self.last_seq += 1
        record["seq"] = self.last_seq
        if not self._fresh:
            self._fresh_since = now
        packed = packing.pack(record)
        self._fresh.append((self.last_seq, packed))
        self._fresh_bytes += len(packed)
        self._links.send(protocol.encode(record))
        if self._fresh_bytes > _MOST_FRESH_BYTES:
            self.flush(now)
        return True

    def acknowledge(self, boot: int, first: int, last: int, now: int) -> None:
        self._filled = False
        if boot == self._boot:
            kept = [entry for entry in self._fresh if not first <= entry[0] <= last]
            if self._fresh and (not kept or kept[0] is not self._fresh[0]):
                self._fresh_since = now - _PATIENCE_MS // 2  # the host is keeping up; the rest are newer
            self._fresh, self._fresh_bytes = kept, sum(len(entry[1]) for entry in kept)
        for entry in self._window:
            if entry[0] == boot and first <= entry[1] <= last:
                entry[3] = True
        place = None
        while self._window and self._window[0][3]:
            place = self._window.pop(0)[2]
            self._next = max(0, self._next - 1)
        if place:
            self.log.release(place)
            self._sent_at = now

    def flush(self, now: int) -> None:
        """Write what has not been acknowledged to flash."""
        try:
            if self._fresh:
                self.log.append([packed for _, packed in self._fresh])
            self._fresh, self._fresh_bytes, self._failed = [], 0, False
        except OSError:
            self._failed, self._fresh_since = True, now  # keep them in memory, and try again

    def poll(self, now: int) -> None:
        if (self._fresh or self._failed) and now - self._fresh_since >= _PATIENCE_MS:
            self.flush(now)
        if self._next and now - self._sent_at >= _RESEND_MS:
            self._next = 0
        if self.log.empty:
            return
        for _ in range(4):  # then new readings and commands get their turn
            if not (self._next < _WINDOW and self._links.idle() and self._resend()):
                break
            self._sent_at = now

    def _resend(self) -> bool:
        found = self.log.read(self._window[self._next - 1][2] if self._next else self.log.head)
        if not found:
            return False
        packed, place = found
        boot, seq = packing.name(packed)
        if self._next < len(self._window) and self._window[self._next][2] != place:
            del self._window[self._next :]  # their file has been set aside
        if self._next == len(self._window) or not self._window[self._next][3]:
            try:
                record = packing.unpack(packed)
            except ValueError:
                self.log.set_aside(place[0])
                return False
            record["meter"] = self._meter
            self._links.send(protocol.encode(record))
        if self._next == len(self._window):
            self._window.append([boot, seq, place, False])
        self._next += 1
        return True
