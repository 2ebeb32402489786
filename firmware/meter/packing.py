"""Records as they lie in flash. A packed reading takes well under half the room of its frame."""

import json
import struct

from micropython import const

from slingram_shared.channel import ORIENTATIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The first byte says how a record is packed. A later release adds kinds and keeps reading these.
_AS_JSON = const(1)
_AS_READING = const(2)

_NULL = -(2**31)
_LARGEST = 2**31
_NAME = "<BII"  # kind, boot, seq
_FIELDS = (
    "uptime_ms",
    "time_ms",
    "station",
    "height_mm",
    "x_mm",
    "y_mm",
    "battery_mv",
    "temperature_mc",
    "flags",
    "blocks",
    "rejected",
)
_READING = "<qqiiqqiiHii8sBBB"  # those fields, the calibration's id, and the lengths of what follows
_GPS = "<iiiBBH"
_CHANNEL = "<Biiiiiiiiii"


def name(packed: bytes) -> "tuple[int, ...]":
    """Boot and seq."""
    return struct.unpack_from(_NAME, packed)[1:]


def pack(record: "dict[str, Any]") -> bytes:
    channels = record.get("channels")
    if not channels or not all(map(_fits, channels)):
        return struct.pack(_NAME, _AS_JSON, record["boot"], record["seq"]) + json.dumps(record).encode()
    line, gps = record["line"].encode(), record["gps"]
    numbers = _filled([record[field] for field in _FIELDS])
    numbers += [record["calibration"].encode(), len(line), 1 if gps else 0, len(channels)]
    parts = [struct.pack(_NAME, _AS_READING, record["boot"], record["seq"]), struct.pack(_READING, *numbers)]
    parts.append(line + struct.pack(_GPS, *_filled(gps)) if gps else line)
    parts += [struct.pack(_CHANNEL, ORIENTATIONS.index(channel[0]), *channel[1:]) for channel in channels]
    return b"".join(parts)


def unpack(packed: bytes) -> "dict[str, Any]":
    """The record, but for the meter's name. ValueError if a later release packed it."""
    kind, boot, seq = struct.unpack_from(_NAME, packed)
    offset = struct.calcsize(_NAME)
    if kind == _AS_JSON:
        return json.loads(packed[offset:].decode())
    if kind != _AS_READING:
        raise ValueError("unknown packing")
    numbers = struct.unpack_from(_READING, packed, offset)
    offset += struct.calcsize(_READING)
    calibration, line_length, has_gps, count = numbers[-4:]
    record = dict(zip(_FIELDS, _emptied(numbers)))
    record.update(type="reading", boot=boot, seq=seq, calibration=calibration.decode(), gps=None, channels=[])
    record["line"] = packed[offset : offset + line_length].decode()
    offset += line_length
    if has_gps:
        record["gps"] = _emptied(struct.unpack_from(_GPS, packed, offset))
        offset += struct.calcsize(_GPS)
    for index in range(count):
        channel = list(struct.unpack_from(_CHANNEL, packed, offset + index * struct.calcsize(_CHANNEL)))
        channel[0] = ORIENTATIONS[channel[0]]
        record["channels"].append(channel)
    return record


def _fits(channel: "list[Any]") -> bool:
    return abs(channel[-3]) + abs(channel[-2]) + channel[-1] < _LARGEST


def _filled(numbers: "list[Any]") -> "list[Any]":
    return [_NULL if number is None else number for number in numbers]


def _emptied(numbers: "tuple[Any, ...]") -> "list[Any]":
    return [None if number == _NULL else number for number in numbers]
