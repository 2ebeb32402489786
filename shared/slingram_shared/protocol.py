"""The frames that pass between meter and host, over a serial line or MQTT. See docs/protocol.md.

A frame is one line, `SLG1 {JSON} CRC32`. Every number in it is an integer.
"""

import binascii
import json
import sys

from slingram_shared.messages import command_problem, problem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

VERSION = 1
MAX_FRAME = 4096  # bytes, with the line end
TOPIC_ROOT = "slingram/1"

RECORDS = ("reading", "calibration", "event")  # the types that are numbered, logged and acknowledged
FAULTS = ("garbage", "oversized", "checksum", "version", "invalid")

# A reading's flags
CLIPPED = 1
OVERRUN = 2
LOW_BATTERY = 4
SPIKED = 8
NO_REFERENCE = 16
UNCALIBRATED = 32
HIGH_INDUCTION = 64
MARKED = 128
FLAG_NAMES = (
    "clipped",
    "overrun",
    "low_battery",
    "spiked",
    "no_reference",
    "uncalibrated",
    "high_induction",
    "marked",
)

_MAGIC = b"SLG"
_START = ("SLG%d " % VERSION).encode()
_JSON_OPTIONS: "dict[str, Any]" = {"separators": (",", ":")}
if sys.implementation.name != "micropython":  # which cannot read escaped surrogate pairs
    _JSON_OPTIONS["ensure_ascii"] = False


class FrameError(ValueError):
    """A frame that cannot be used. `kind` is one of `FAULTS`."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def _checksum(data: "bytes | memoryview", so_far: int = 0) -> bytes:
    return (" %08x" % (binascii.crc32(data, so_far) & 0xFFFFFFFF)).encode()


def encode(message: "dict[str, Any]") -> bytes:
    """One frame, with its line end."""
    body = json.dumps(message, **_JSON_OPTIONS).encode()
    if len(_START) + len(body) + 10 > MAX_FRAME:
        raise FrameError("oversized", "a frame holds at most %d bytes" % MAX_FRAME)
    return b"".join((_START, body, _checksum(body, binascii.crc32(_START)), b"\n"))


def decode(frame: bytes) -> "dict[str, Any]":
    """The message in one frame. Every field that the protocol names is there, typed and in range."""
    if len(frame) > MAX_FRAME + 1:  # a terminal may add a carriage return
        raise FrameError("oversized", "a frame of %d bytes" % len(frame))
    frame = frame.strip()
    space = frame.find(b" ")
    if not (frame.startswith(_MAGIC) and 3 < space < 8 and frame[3:space].isdigit()):
        raise FrameError("garbage", "not a frame")
    if frame[-9:] != _checksum(memoryview(frame)[:-9]):
        raise FrameError("checksum", "a frame does not match its checksum")
    version = int(frame[3:space].decode())
    if version != VERSION:
        raise FrameError("version", "protocol version %d; this release speaks %d" % (version, VERSION))
    try:
        message = json.loads(str(memoryview(frame)[space + 1 : -9], "utf-8"))
    except (ValueError, RuntimeError):  # the second is nesting too deep
        message = None
    cause = problem(message)
    if cause:
        raise FrameError("invalid", cause)
    return message


class Decoder:
    """Finds the messages in a stream of bytes, in bounded memory. `faults` counts what it had to skip."""

    def __init__(self) -> None:
        self.faults = dict.fromkeys(FAULTS, 0)
        self.last_fault = ""
        self._partial = b""
        self._skipping = False

    def feed(self, data: bytes) -> "list[dict[str, Any]]":
        """The messages that `data` completes."""
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()
        messages = []
        for line in lines:
            message = self.frame(line) if line.strip() else None
            if message is not None:
                messages.append(message)
            self._skipping = False
        if len(self._partial) > MAX_FRAME:
            self._count(FrameError("oversized", "a line of more than %d bytes" % MAX_FRAME))
            self._skipping = True
            self._partial = self._partial[-MAX_FRAME:]  # a good frame may have begun in it
        return messages

    def frame(self, line: bytes) -> "dict[str, Any] | None":
        """The message in one whole line or MQTT payload, or None after counting the fault."""
        try:
            return decode(line)
        except FrameError as error:
            self._count(error)
        start = line.rfind(_START + b"{")
        if start > 0:  # a whole frame may follow noise, or the stump that a pulled cable left
            try:
                return decode(line[start:])
            except FrameError:
                pass
        return None

    def _count(self, error: FrameError) -> None:
        if not self._skipping:  # an overlong line counts once
            self.faults[error.kind] += 1
            self.last_fault = str(error)


def command(identifier: str, name: str, **arguments: "Any") -> "dict[str, Any]":
    """A checked command. Send it again, with the same `identifier`, until the reply comes."""
    message = {"type": "command", "id": identifier, "name": name, "arguments": arguments}
    cause = problem(message) or command_problem(name, arguments)
    if cause:
        raise FrameError("invalid", cause)
    return message


def acknowledgements(records: "Iterable[dict[str, Any]]") -> "list[dict[str, Any]]":
    """The fewest `ack` messages that cover these records. Each goes to the meter that it names."""
    acks: list[dict[str, Any]] = []
    for meter, boot, number in sorted({(r["meter"], r["boot"], r["seq"]) for r in records}):
        if acks and (acks[-1]["meter"], acks[-1]["boot"], acks[-1]["last"]) == (meter, boot, number - 1):
            acks[-1]["last"] = number
        else:
            acks.append({"type": "ack", "meter": meter, "boot": boot, "first": number, "last": number})
    return acks


def flag_names(flags: int) -> "list[str]":
    return [name for bit, name in enumerate(FLAG_NAMES) if flags >> bit & 1]


def topic(meter: str, leaf: str) -> str:
    """`leaf` is "up" (from the meter), "down" (to it) or "presence". A meter of "+" matches all."""
    return "%s/%s/%s" % (TOPIC_ROOT, meter, leaf)
