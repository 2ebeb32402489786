"""`Calibration`: what turns a meter's numbers into true ppm, in the firmware and on the host alike.

    ppm = gain · exp(i phase) · measured − offset − drift · (temperature − reference temperature)

With a gain of 1 and no rotation, that is measured = true + offset.
"""

import binascii
import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

VERSION = 1
ORIENTATIONS = ("HCP", "VCP", "PRP")

# Each constant's name, the whole units in one of it, and its largest size. The checksum and the wire use
# whole units, because a meter's 32-bit floats would not print as the host's do.
_CONSTANTS = (
    ("gain", 1e9, 1e6),
    ("phase_degrees", 1e6, 360),
    ("inphase_ppm", 1e3, 1e9),
    ("quadrature_ppm", 1e3, 1e9),
    ("inphase_ppm_per_kelvin", 1e4, 1e6),
    ("quadrature_ppm_per_kelvin", 1e4, 1e6),
    ("reference_celsius", 1e2, 300),
)
CONSTANT_NAMES = tuple(name for name, _, _ in _CONSTANTS)


class CalibrationError(ValueError):
    """Constants that are impossible, damaged or from a later release."""


def channel_key(orientation: str, spacing: float, frequency: float) -> "tuple[str, int, int]":
    """Channels are the same when they agree to the millimetre and the hertz."""
    return orientation, round(spacing * 1000), round(frequency)


def _number(name: str, value: "Any", low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not low <= value <= high:
        raise CalibrationError(
            "%s must be a number from %g to %g, not %.40s" % (name, low, high, repr(value))
        )
    return float(value)


class ChannelCalibration:
    """The constants of one coil pair at one frequency. Treat it as frozen; `replace` makes another.

    `gain` is ppm for each measured unit. `errors` holds standard errors under the constants' names.
    """

    def __init__(
        self,
        orientation: str,
        spacing: float,
        frequency: float,
        *,
        gain: float = 1.0,
        phase_degrees: float = 0.0,
        inphase_ppm: float = 0.0,
        quadrature_ppm: float = 0.0,
        inphase_ppm_per_kelvin: float = 0.0,
        quadrature_ppm_per_kelvin: float = 0.0,
        reference_celsius: float = 20.0,
        errors: "dict[str, float] | None" = None,
    ) -> None:
        if orientation not in ORIENTATIONS:
            raise CalibrationError("orientation must be HCP, VCP or PRP, not %.40s" % repr(orientation))
        self.orientation = orientation
        self.spacing = _number("spacing", spacing, 1e-3, 1e5)
        self.frequency = _number("frequency", frequency, 1, 1e9)
        self.gain = gain
        self.phase_degrees = phase_degrees
        self.inphase_ppm = inphase_ppm
        self.quadrature_ppm = quadrature_ppm
        self.inphase_ppm_per_kelvin = inphase_ppm_per_kelvin
        self.quadrature_ppm_per_kelvin = quadrature_ppm_per_kelvin
        self.reference_celsius = reference_celsius
        for name, _, limit in _CONSTANTS:
            setattr(self, name, _number(name, getattr(self, name), -limit, limit))
        if abs(gain) < 1e-6:
            raise CalibrationError("gain cannot be zero")
        self.errors = {}
        for name, error in (errors or {}).items():
            if name not in CONSTANT_NAMES:
                raise CalibrationError("there is no constant %.40s to have an error" % repr(name))
            self.errors[name] = _number("the error of " + name, error, 0, 1e12)
        self.key = channel_key(orientation, self.spacing, self.frequency)
        self.row = list(self.key) + [round(getattr(self, name) * units) for name, units, _ in _CONSTANTS]
        angle = math.radians(phase_degrees)
        self.factor = self.gain * complex(math.cos(angle), math.sin(angle))
        self.drift = complex(inphase_ppm_per_kelvin, quadrature_ppm_per_kelvin)

    def __repr__(self) -> str:
        return "<ChannelCalibration %s %g m %g Hz %r>" % (
            self.orientation,
            self.spacing,
            self.frequency,
            self.constants(),
        )

    def constants(self) -> "dict[str, float]":
        return {name: getattr(self, name) for name in CONSTANT_NAMES}

    def replace(self, **changes: "Any") -> "ChannelCalibration":
        values: dict[str, Any] = self.constants()
        values["errors"] = self.errors
        values.update(changes)
        return ChannelCalibration(self.orientation, self.spacing, self.frequency, **values)

    def offset(self, celsius: "Any" = None) -> "Any":
        """The complex offset in ppm at a temperature; without one, at the reference temperature."""
        offset = complex(self.inphase_ppm, self.quadrature_ppm)
        return offset if celsius is None else offset + self.drift * (celsius - self.reference_celsius)

    def apply(self, measured: "Any", celsius: "Any" = None) -> "Any":
        """True ppm from a complex measured value. Arrays work too."""
        return self.factor * measured - self.offset(celsius)

    def distort(self, true_ppm: "Any", celsius: "Any" = None) -> "Any":
        """What a meter with these faults measures: the inverse of `apply`."""
        return (true_ppm + self.offset(celsius)) / self.factor

    def then(self, correction: "ChannelCalibration") -> "ChannelCalibration":
        """Constants that do in one step what these do, followed by `correction`.

        Where the correction states an error it has measured that constant afresh, so its error stands.
        """
        celsius = self.reference_celsius
        offset = correction.factor * self.offset() + correction.offset(celsius)
        drift = correction.factor * self.drift + correction.drift
        errors = {}
        for name, error in self.errors.items():
            errors[name] = error if name == "phase_degrees" else error * abs(correction.gain)
        for name, error in correction.errors.items():
            errors[name] = error * abs(self.gain) if name == "gain" else error
        return self.replace(
            gain=self.gain * correction.gain,
            phase_degrees=_wrapped(self.phase_degrees + correction.phase_degrees),
            inphase_ppm=offset.real,
            quadrature_ppm=offset.imag,
            inphase_ppm_per_kelvin=drift.real,
            quadrature_ppm_per_kelvin=drift.imag,
            errors=errors,
        )


def _wrapped(degrees: float) -> float:
    return degrees - 360 * round(degrees / 360)


class Calibration:
    """Constants for any number of channels. Treat it as frozen.

    A set with `raw` starts from a meter's raw digits, and takes the place of whatever the meter applied.
    One without is a correction to ppm as they were read, from any meter. `provenance` has a JSON-ready
    dictionary for each procedure that went into the set. `id` is the checksum of all that changes a
    reading, and `revision` counts the changes made by `then`.
    """

    def __init__(
        self,
        channels: "Iterable[ChannelCalibration]" = (),
        *,
        name: str = "",
        raw: bool = False,
        revision: int = 1,
        provenance: "Iterable[dict[str, Any]]" = (),
    ) -> None:
        self.channels = tuple(channels)
        self.name, self.raw, self.revision, self.provenance = name, raw, revision, tuple(provenance)
        self._by_key: dict[tuple[str, int, int], ChannelCalibration] = {}
        for channel in self.channels:
            if channel.key in self._by_key:
                raise CalibrationError("%s at %d mm and %d Hz is given twice" % channel.key)
            self._by_key[channel.key] = channel
        rows = sorted(",".join(str(item) for item in channel.row) for channel in self.channels)
        text = ";".join(["raw" if raw else "ppm"] + rows)
        self.id = "%08x" % (binascii.crc32(text.encode()) & 0xFFFFFFFF)

    def __repr__(self) -> str:
        return "<Calibration %s %r, %d channels>" % (self.id, self.name, len(self.channels))

    def find(self, orientation: str, spacing: float, frequency: float) -> "ChannelCalibration | None":
        """That channel's constants. Another channel's never stand in."""
        return self._by_key.get(channel_key(orientation, spacing, frequency))

    def then(self, later: "Calibration") -> "Calibration":
        """Fold `later` in: `meter_set.then(found)` is the set to send back to the meter.

        A correction is composed with these constants. A raw set replaces them, on the channels it has.
        """
        channels = []
        for channel in self.channels:
            other = later._by_key.get(channel.key)
            channels.append(channel if other is None else other if later.raw else channel.then(other))
        channels += [channel for channel in later.channels if channel.key not in self._by_key]
        return Calibration(
            channels,
            name=later.name or self.name,
            raw=self.raw or later.raw,
            revision=self.revision + 1,
            provenance=self.provenance + later.provenance,
        )

    def to_wire(self) -> "dict[str, Any]":
        """The whole-number form that a meter receives and stores, without errors and provenance."""
        return {
            "version": VERSION,
            "id": self.id,
            "name": self.name[:60],
            "raw": self.raw,
            "revision": self.revision,
            "rows": [channel.row for channel in self.channels],
        }

    @staticmethod
    def from_wire(wire: "Any") -> "Calibration":
        try:
            if wire["version"] != VERSION:
                raise CalibrationError("calibration version %.20s is not supported" % repr(wire["version"]))
            name, raw, revision = wire["name"], wire["raw"], wire["revision"]
            if not (isinstance(name, str) and isinstance(raw, bool) and type(revision) is int):
                raise TypeError
            found = Calibration(map(_from_row, wire["rows"]), name=name, raw=raw, revision=revision)
            if found.id != wire["id"]:
                raise CalibrationError("the calibration does not match its checksum")
        except (KeyError, TypeError, OverflowError):
            raise CalibrationError("the calibration is malformed")  # noqa: B904 (MicroPython cannot chain)
        return found


def _from_row(row: "list[Any]") -> ChannelCalibration:
    if len(row) != 3 + len(_CONSTANTS) or any(type(item) is not int for item in row[1:]):
        raise TypeError
    values: dict[str, Any] = {name: whole / units for (name, units, _), whole in zip(_CONSTANTS, row[3:])}
    channel = ChannelCalibration(row[0], row[1] / 1000, row[2], **values)
    channel.row = list(row)  # as received: 32-bit floats would not give the same integers back
    return channel


def preset(name: str) -> Calibration:
    """The prototypes `cs60` and `ce120` as Thiesson and others calibrated them, in ppm for each digit."""
    if name == "cs60":
        channels = [
            ChannelCalibration(turn, 0.6, 27960, gain=35, inphase_ppm=147.2 * 35, quadrature_ppm=-61.8 * 35)
            for turn in ("VCP", "HCP")
        ]
    elif name == "ce120":
        channels = [
            ChannelCalibration(
                "PRP",
                1.2,
                1560000,
                gain=3.1,
                phase_degrees=2,
                inphase_ppm=34700 * 3.1,
                quadrature_ppm=-43200 * 3.1,
            )
        ]
    else:
        raise CalibrationError("there is no preset %.40s; choose cs60 or ce120" % repr(name))
    return Calibration(channels, name=name, raw=True, provenance=[{"procedure": "preset", "name": name}])
