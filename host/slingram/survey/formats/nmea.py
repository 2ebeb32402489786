"""NMEA sentences in a logger's file, and readings placed between their fixes."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from slingram.survey.geography import Numbers, from_nmea

MAX_FIX_INTERVAL = 10.0  # s: a longer gap is an outage, which `locate` fills and counts


class Fix(NamedTuple):
    """Degrees, metres, and seconds of the day in UTC."""

    latitude: float
    longitude: float
    elevation: float
    seconds: float


def fields(line: str) -> list[str] | None:
    """The fields of the sentence in a line, its name first; None without one, or if its checksum fails."""
    body, star, check = line.partition("$")[2].strip().partition("*")
    if not body or (star and check[:2].upper() != f"{reduce(xor, body.encode('latin-1', 'replace')):02X}"):
        return None
    return body.upper().split(",")


def clock(text: str) -> float:
    """Seconds of the day from hhmmss.ss."""
    seconds = 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:])
    if not 0 <= seconds < 1e6:  # a DUALEM counts its hours from switching on
        raise ValueError(text)
    return seconds


def read_fix(line: str) -> Fix | None:
    """The position in a GGA or RMC sentence from any receiver ($GP, $GN, ...); None without a fix."""
    parts = fields(line) or [""]
    try:
        if parts[0][2:] == "GGA" and int(parts[6]) > 0:
            place, elevation = parts[2:6], float(parts[9] or "nan")
        elif parts[0][2:] == "RMC" and parts[2] == "A":
            place, elevation = parts[3:7], math.nan
        else:
            return None
        signs = {"N": 1, "S": -1}[place[1]], {"E": 1, "W": -1}[place[3]]
        angles = np.array([float(place[0]), float(place[2])])
        if not np.isfinite(angles).all() or abs(elevation) > 1e5:
            return None
        latitude, longitude = from_nmea(angles) * signs
        fix = Fix(float(latitude), float(longitude), elevation, clock(parts[1]))
    except (IndexError, KeyError, ValueError):
        return None
    return fix if abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude) else None


def add_fix(fixes: list[tuple[float, Fix]], moment: float, fix: Fix | None) -> None:
    """Keep a fix once. It comes in several sentences, of which the first is the least delayed."""
    if fix and fixes and fixes[-1][1].seconds == fix.seconds:
        if math.isfinite(fix.elevation):
            fixes[-1] = (fixes[-1][0], fix)
    elif fix:
        fixes.append((moment, fix))


def positions(moments: Numbers, fixes: Sequence[tuple[float, Fix]]) -> dict[str, Numbers]:
    """Latitude, longitude and elevation at the readings' moments; NaN where no fixes stand around one."""
    ordered = sorted(fixes, key=lambda pair: pair[0])
    when = np.array([moment for moment, _ in ordered])
    latitude, longitude, elevation, _ = np.array([fix for _, fix in ordered]).T
    after = np.clip(np.searchsorted(when, moments), 0, len(when) - 1)
    gap = when[after] - when[np.maximum(after - 1, 0)]
    good = (
        (moments >= when[0]) & (moments <= when[-1]) & ((gap <= MAX_FIX_INTERVAL) | (when[after] == moments))
    )
    east = (np.interp(moments, when, np.unwrap(longitude, period=360)) + 180) % 360 - 180
    places = {"latitude": np.interp(moments, when, latitude), "longitude": east}
    places = {name: np.where(good, values, np.nan) for name, values in places.items()}
    if (known := np.isfinite(elevation)).any():
        places["elevation"] = np.interp(moments, when[known], elevation[known])
    return places
