"""`Calibration`: the constants of all channels, as a named and checksummed set."""

from slingram_shared.channel import (
    CONSTANT_NAMES,
    ORIENTATIONS,
    CalibrationError,
    ChannelCalibration,
    channel_key,
    from_row,
)
from slingram_shared.wire_set import VERSION, WireSet, checksum, wire_form

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

__all__ = [
    "CONSTANT_NAMES",
    "ORIENTATIONS",
    "VERSION",
    "Calibration",
    "CalibrationError",
    "ChannelCalibration",
    "channel_key",
    "preset",
]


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
        self.id = checksum(raw, [channel.row for channel in self.channels])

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
        return wire_form([channel.row for channel in self.channels], self.name, self.raw, self.revision)

    @staticmethod
    def from_wire(wire: "Any") -> "Calibration":
        channels = map(from_row, WireSet(wire).wire["rows"])
        return Calibration(channels, name=wire["name"], raw=wire["raw"], revision=wire["revision"])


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
