"""A calibration in whole numbers, as it travels and as a meter keeps it."""

import binascii

from slingram_shared.channel import CalibrationError, ChannelCalibration, Correction, from_row

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

VERSION = 1


def checksum(raw: bool, rows: "list[list[Any]]") -> str:
    """A set's id: the same for the same constants, in any order and under any name."""
    crc = binascii.crc32(b"raw" if raw else b"ppm")
    for text in sorted(",".join(str(item) for item in row) for row in rows):
        crc = binascii.crc32((";" + text).encode(), crc)
    return "%08x" % (crc & 0xFFFFFFFF)


def wire_form(rows: "list[list[Any]]", name: str, raw: bool, revision: int) -> "dict[str, Any]":
    identifier = checksum(raw, rows)
    return {
        "version": VERSION,
        "id": identifier,
        "name": name[:60],
        "raw": raw,
        "revision": revision,
        "rows": rows,
    }


class WireSet:
    """A checked `Calibration.to_wire()`. It unpacks one channel at a time, to spare a meter's memory."""

    def __init__(self, wire: "Any") -> None:
        try:
            if wire["version"] != VERSION:
                raise CalibrationError("calibration version %.20s is not supported" % repr(wire["version"]))
            name, raw, revision, rows = wire["name"], wire["raw"], wire["revision"], wire["rows"]
            if (type(name), type(raw), type(revision), type(rows)) != (str, bool, int, list):
                raise TypeError
            if len({from_row(row).key for row in rows}) < len(rows):
                raise CalibrationError("a channel is given twice")
            if checksum(raw, rows) != wire["id"]:
                raise CalibrationError("the calibration does not match its checksum")
        except (KeyError, TypeError, OverflowError):
            raise CalibrationError("the calibration is malformed")  # noqa: B904 (MicroPython cannot chain)
        self.wire, self.id = wire_form(rows, name, raw, revision), wire["id"]

    def correction(self, geometry: "list[Any]") -> "Correction | None":
        """For an orientation, a spacing in mm and a frequency."""
        for row in self.wire["rows"]:
            if row[:3] == geometry:
                channel = from_row(row)
                return Correction(channel.factor, channel.offset(), channel.drift, channel.reference_celsius)
        return None

    def then(self, corrections: "Iterable[ChannelCalibration]", name: str) -> "WireSet":
        """As `Calibration.then`, for corrections."""
        rows = {tuple(row[:3]): row for row in self.wire["rows"]}
        for channel in corrections:
            rows[channel.key] = (
                from_row(rows[channel.key]).then(channel) if channel.key in rows else channel
            ).row
        return WireSet(wire_form(sorted(rows.values()), name, self.wire["raw"], self.wire["revision"] + 1))
