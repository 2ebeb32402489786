"""What each message of the protocol holds. Fields that are not named here pass, so that it can grow."""

import sys

from slingram_shared.channel import ORIENTATIONS, CalibrationError
from slingram_shared.wire_set import WireSet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Check = Callable[[Any], bool]

MAX_CHANNELS = 18

# The places in a reading's channel
ORIENTATION, SPACING_MM, FREQUENCY_HZ, SCALE = 0, 1, 2, 3
RECEIVER_I, RECEIVER_Q, REFERENCE_I, REFERENCE_Q = 4, 5, 6, 7
INPHASE_PPB, QUADRATURE_PPB, ERROR_PPB = 8, 9, 10

_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"


def is_name(value: "Any") -> bool:
    """Whether `value` can name a meter or a command: such a name is safe in a topic and a file name."""
    return isinstance(value, str) and 0 < len(value) <= 32 and not value.strip(_NAME_CHARACTERS)


def _whole(low: int, high: int) -> "Check":
    return lambda value: type(value) is int and low <= value <= high


def _text(longest: int) -> "Check":
    def printable(code: int) -> bool:
        return code >= 32 and not 127 <= code < 160 and not 0xD800 <= code < 0xE000

    return lambda value: (
        isinstance(value, str) and len(value) <= longest and all(printable(ord(c)) for c in value)
    )


def _optional(check: "Check") -> "Check":
    return lambda value: value is None or check(value)


def _row(*checks: "Check") -> "Check":
    return lambda row: (
        isinstance(row, list) and len(row) >= len(checks) and all(check(x) for check, x in zip(checks, row))
    )


def _channels(check: "Check") -> "Check":
    return lambda rows: (
        isinstance(rows, list)
        and 0 < len(rows) <= MAX_CHANNELS
        and all(check(row) for row in rows)
        and len({tuple(row[:3]) for row in rows}) == len(rows)
    )


def _boolean(value: "Any") -> bool:
    return isinstance(value, bool)


def _orientation(value: "Any") -> bool:
    return value in ORIENTATIONS


def _calibration(value: "Any") -> bool:
    try:
        return _text(60)(WireSet(value).wire["name"])
    except CalibrationError:
        return False


def _dictionary(value: "Any") -> bool:
    return isinstance(value, dict)


_COUNT = _whole(0, 2**31 - 1)
_POSITIVE = _whole(1, 2**31 - 1)
_SIGNED = _whole(-(2**31), 2**31 - 1)
_LONG = _whole(-(2**53), 2**53)
_TIME = _whole(0, 2**43)  # ms, to the year 2248
_HEIGHT = _whole(0, 1_000_000)
_LINE = _text(32)
_PLACE = {"line": _LINE, "station": _COUNT, "height_mm": _HEIGHT, "x_mm": _LONG, "y_mm": _LONG}


def _from_meters() -> "dict[str, tuple[dict[str, Check], ...]]":
    geometry = (_orientation, _POSITIVE, _POSITIVE)
    gps = _row(
        _whole(-900_000_000, 900_000_000),
        _whole(-1_800_000_000, 1_800_000_000),
        _optional(_SIGNED),
        _COUNT,
        _COUNT,
        _COUNT,
    )

    stamp = {"meter": is_name, "boot": _COUNT, "uptime_ms": _TIME, "time_ms": _optional(_TIME)}
    health = {
        "gps": _optional(gps),
        "battery_mv": _optional(_whole(0, 65_000)),
        "temperature_mc": _optional(_whole(-300_000, 300_000)),
        "calibration": is_name,
    }
    measured = {
        "flags": _COUNT,
        "blocks": _COUNT,
        "rejected": _COUNT,
        "channels": _channels(
            _row(*(geometry + (_POSITIVE,) + (_SIGNED,) * 4 + (_LONG, _LONG, _whole(0, 2**53))))
        ),
    }
    numbered = {"seq": _POSITIVE}
    state = {
        "firmware": _text(32),
        "board": _text(32),
        "channels": _channels(_row(*geometry)),
        "reading_ms": _POSITIVE,
        "step_mm": _SIGNED,
        "recording": _boolean,
        "last_seq": _COUNT,
        "oldest": _optional(_row(_COUNT, _POSITIVE)),
        "log_percent": _whole(0, 100),
        "log_full": _boolean,
        "unlogged": _COUNT,
        "bad_frames": _COUNT,
        "heap_free": _COUNT,
        "warning": _text(200),
    }

    return {
        "reading": (stamp, numbered, _PLACE, health, measured),
        "live": (stamp, _PLACE, health, measured),
        "calibration": (stamp, numbered, {"set": _calibration}),
        "event": (stamp, numbered, {"name": is_name, "line": _LINE}),
        "status": (stamp, _PLACE, health, state),
        "presence": ({"meter": is_name, "online": _boolean},),
        "reply": ({"meter": is_name, "id": is_name, "error": _optional(_text(200)), "result": _dictionary},),
    }


_FIELDS: "dict[str, tuple[dict[str, Check], ...]]" = {
    "ack": ({"meter": is_name, "boot": _COUNT, "first": _POSITIVE, "last": _POSITIVE},),
    "command": ({"id": is_name, "name": is_name, "arguments": _dictionary},),
}
if sys.implementation.name != "micropython":  # a meter ignores these types, and needs the memory
    _FIELDS.update(_from_meters())

_COMMANDS: "dict[str, dict[str, Check]]" = {
    "status": {},
    "start": {},
    "stop": {},
    "set": dict(_PLACE, step_mm=_SIGNED, orientation=lambda value: value in ("HCP", "VCP")),
    "mark": dict(_PLACE, stay=_boolean),
    "average": {"reading_ms": _whole(1, 600_000)},
    "zero": {},
    "clock": {"time_ms": _TIME},
    "get_calibration": {},
    "calibrate": {"set": _calibration, "replaces": is_name},
}
_REQUIRED = {"average": "reading_ms", "clock": "time_ms", "calibrate": "set"}


def problem(message: "Any") -> "str | None":
    """What is wrong with a message, if anything. A type from a later release passes, to be ignored."""
    if not isinstance(message, dict) or not is_name(message.get("type")):
        return "a frame must hold a JSON object with a type"
    for fields in _FIELDS.get(message["type"], ()):
        for name, check in fields.items():
            if name not in message or not check(message[name]):
                return "%s: %s is missing or out of range" % (message["type"], name)
    return None


def command_problem(name: str, arguments: "dict[str, Any]") -> "str | None":
    """Why a meter must refuse a command, if it must. It never obeys one in part."""
    if name not in _COMMANDS:
        return "there is no command " + name
    if name in _REQUIRED and _REQUIRED[name] not in arguments:
        return "%s needs %s" % (name, _REQUIRED[name])
    for key, value in arguments.items():
        if key not in _COMMANDS[name]:
            return "%s takes no %s" % (name, key if is_name(key) else "such argument")
        if not _COMMANDS[name][key](value):
            return "%s: %s is malformed or out of range" % (name, key)
    return None


def raw_value(channel: "list[Any]") -> complex:
    """A channel's value before calibration, in digits: nominally ppm. Zero if the reference is dead."""
    reference = complex(channel[REFERENCE_I], channel[REFERENCE_Q])
    if not reference:
        return 0j
    return channel[SCALE] * complex(channel[RECEIVER_I], channel[RECEIVER_Q]) / reference
