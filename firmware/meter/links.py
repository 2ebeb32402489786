"""The ways to a host. None of them ever waits: what a link cannot take now it drops, and the log resends."""

from micropython import const

from slingram_shared import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from boards import Hardware
    from meter.mqtt import MqttLink

_QUEUE_BYTES = const(4096)
_HEARD_MS = const(10000)


class SendQueue:
    """Whole frames or packets on their way into a stream that may take a few bytes at a time."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._offset = 0
        self.size = 0

    def put(self, piece: bytes, always: bool = False) -> None:
        if always or self.size < _QUEUE_BYTES:
            self._pieces.append(piece)
            self.size += len(piece)

    def drain(self, write: "Callable[[memoryview], int | None]") -> None:
        while self._pieces:
            written = write(memoryview(self._pieces[0])[self._offset :])
            if not written:
                return
            self._offset += written
            self.size -= written
            if self._offset == len(self._pieces[0]):
                self._pieces.pop(0)
                self._offset = 0


class Links:
    """The serial line, and MQTT where the settings name a broker."""

    def __init__(self, board: "Hardware") -> None:
        self._board = board
        self.mqtt: MqttLink | None = None
        self._serial = SendQueue()
        self._decoder = protocol.Decoder()
        self._heard_at = -_HEARD_MS
        self.serial_host = False  # whether one has spoken lately

    @property
    def bad_frames(self) -> int:
        return sum(self._decoder.faults.values())

    def idle(self) -> bool:
        """Whether the link that a host listens on has nothing waiting."""
        if self.mqtt and self.mqtt.connected and not self.serial_host:
            return not self.mqtt.queue.size
        return not self._serial.size

    def send(self, frame: bytes, assured: bool = True) -> None:
        self._serial.put(frame)
        self._serial.drain(self._board.serial_write)
        if self.mqtt:
            self.mqtt.publish(frame, assured)

    def poll(self, now: int, may_wait: bool) -> "list[dict[str, Any]]":
        """The messages that have come. With `may_wait`, a broker's name may be looked up."""
        if self._serial.size:
            self._serial.drain(self._board.serial_write)
        data = self._board.serial_read()
        messages = self._decoder.feed(data) if data else []
        if messages:
            self._heard_at = now
        self.serial_host = now - self._heard_at < _HEARD_MS
        for payload in self.mqtt.poll(now, may_wait) if self.mqtt else ():
            message = self._decoder.frame(payload)
            if message:
                messages.append(message)
        return messages
