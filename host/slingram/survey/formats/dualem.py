"""DUALEM: tables with a column per receiver, and logs of its serial sentences."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from slingram.survey.decoding import find_encoding
from slingram.survey.formats import nmea
from slingram.survey.places import read_places
from slingram.survey.scales import ppm_per_reading
from slingram.survey.soundings import Channel, expand
from slingram.survey.source import Source
from slingram.survey.text import Table, key, lines
from slingram.survey.times import past_midnight

_FREQUENCY = 9000.0
_SATURATED = (3276.7, 327.67)  # mS/m and ppt: the ends of the sensor's 16-bit scale
# HCP1QP and PRPHIP in tidied tables; HC2-mS/m and PI2-ppt in the vendor's XYZ. H is the half-metre array.
_COLUMNS = (
    re.compile(r"(?P<coil>hcp|prp)(?P<array>[h12468])(?P<part>qp|ip)"),
    re.compile(r"(?P<coil>h|p)(?P<part>c|i)(?P<array>[h12468])(ms/m|ppt)"),
)

Receiver = tuple[str, str]  # "h" or "p", and the array's code
Readings = dict[Receiver, list[NDArray[np.float64] | None]]  # conductivity and in-phase


def _match(name: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(key(name)) for pattern in _COLUMNS)), None)


def is_dualem(names: list[str]) -> bool:
    """Any receiver's column."""
    return any(map(_match, names))


def read_dualem(table: Table, source: Source) -> pd.DataFrame:
    """Conductivity in mS/m, taken as LIN, and in-phase in ppt."""
    readings: Readings = {}
    for name in table.names:
        if match := _match(name):
            parts = readings.setdefault((match["coil"][0], match["array"]), [None, None])
            parts[match["part"][0] == "i"] = table.numbers(name)
    if not table.find("time") and all(table.find(name) for name in ("HH", "MM", "SS")):
        clock = (table.columns.pop(table.require(name)) for name in ("HH", "MM", "SS"))
        table.columns["time"] = pc.binary_join_element_wise(*clock, ":")
    return expand(read_places(table, source), _channels(readings, source), source, table)


def _channels(readings: Readings, source: Source) -> list[Channel]:
    meter = source.meter("dualem", "dualem-21")
    height = source.settle_one("height", usual=meter.height)
    rolled = source.orientation == "VCP" and "orientation" not in source.shared
    channels = []
    for (coil, array), parts in readings.items():
        if rolled and coil == "p":  # on its side, that receiver sees nothing of a layered ground
            source.note("with --orientation VCP the perpendicular receivers are left out")
            continue
        length = 0.5 if array == "h" else float(array)
        orientation, spacing = ("PRP", round(length + 0.1, 1)) if coil == "p" else ("HCP", length)
        channel = Channel("VCP" if rolled else orientation, spacing, source.frequency or _FREQUENCY, height)
        scales = ppm_per_reading(orientation, spacing, channel.frequency), 1e3
        for name, values, scale, limit in zip(
            ("quadrature", "inphase"), parts, scales, _SATURATED, strict=True
        ):
            if values is not None:
                saturated = np.isclose(np.abs(values), limit, rtol=5e-5, atol=0)
                if saturated.any():
                    source.note(
                        f"{orientation} {spacing:g} m: {saturated.sum():,} saturated {name} values are empty"
                    )
                setattr(channel, name, scale * np.where(saturated, np.nan, values))
        channels.append(channel)
    return channels or source.refuse("has only perpendicular receivers, which cannot be VCP")


def is_dualem_log(start: str) -> bool:
    """A sentence from one of the arrays."""
    return bool(re.search(r"(?im)^.{0,40}\$PDLM[H1-8],", start))


def read_dualem_log(source: Source) -> pd.DataFrame:
    """A sounding ends where an array reports again. It takes its place from the fixes logged around it."""
    soundings: list[dict[str, list[float]]] = []
    seconds: list[float] = []
    fixes: list[tuple[float, nmea.Fix]] = []
    damaged = 0
    for line in lines(source.path, find_encoding(source.path, source.encoding)):
        sentence = re.search(r"(?i)\$PDLM([H1-8]),", line)
        if not sentence:
            nmea.add_fix(fixes, len(soundings) - 0.5, nmea.read_fix(line))
            continue
        array, parts = sentence[1].lower(), nmea.fields(line) or []
        try:
            moment, values = nmea.clock(parts[1]), [float(parts[number]) for number in range(2, 6)]
            if not all(abs(value) < 1e6 for value in values):
                raise ValueError
        except (IndexError, ValueError):
            damaged += 1
            continue
        if not soundings or array in soundings[-1] or moment != seconds[-1]:
            soundings.append({})
            seconds.append(moment)
        soundings[-1][array] = values
    if not soundings:
        source.refuse(f"all {damaged:,} DUALEM sentences are damaged or fail their checksum")
    if damaged:
        source.note(
            f"{damaged:,} sentences were damaged or failed their checksum, and their readings are empty"
        )
    readings: Readings = {}
    for array in dict.fromkeys(array for sounding in soundings for array in sounding):
        block = np.array([sounding.get(array, [np.nan] * 4) for sounding in soundings])
        readings |= {("h", array): [block[:, 0], block[:, 1]], ("p", array): [block[:, 2], block[:, 3]]}
    places = pd.DataFrame({"time": past_midnight(np.array(seconds))})
    if fixes:  # the two clocks differ, so rows stand in for time, at about one fix a second
        rate = max(len(soundings) / len(fixes), 1)
        places = places.assign(
            **nmea.positions(np.arange(len(places)) / rate, [(row / rate, fix) for row, fix in fixes])
        )
    return expand(places, _channels(readings, source), source)
