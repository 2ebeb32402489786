"""Which way the boom points at each reading."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.survey.model import Survey

_JUMP = 4  # a step this many times longer than its neighbour is a move to another line
_STRAIGHT = 0.05  # stations this narrow, beside their length, are one line


def boom_directions(survey: Survey) -> NDArray[np.complex128]:
    """Unit vectors from transmitter to receiver, as east + i north.

    A stated azimuth is in degrees clockwise from north. Without one the boom lies along the line walked. That
    is known where the survey names its lines, has times, or is one straight line. Otherwise it lies along +x.
    """
    azimuth = np.radians(survey.column("azimuth"))
    stated = np.sin(azimuth) + 1j * np.cos(azimuth)
    if np.isfinite(stated).all():
        return stated
    return np.where(np.isfinite(stated), stated, _walked(survey.stations)[survey.station_index])


def _walked(stations: pd.DataFrame) -> NDArray[np.complex128]:
    places = stations["x"].to_numpy(float) + 1j * stations["y"].to_numpy(float)
    directions = np.ones(len(places), complex)
    centred = places - places.mean()
    straight = abs((centred**2).sum()) > (1 - 2 * _STRAIGHT**2) * (abs(centred) ** 2).sum()
    if "line" in stations:
        for rows in stations.groupby("line", observed=True, dropna=False).indices.values():
            directions[rows] = _tangents(places[rows])
    elif "time" in stations or straight:
        directions = _tangents(places)
    return directions


def _tangents(places: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Along a path that may pause, jump and turn back."""
    moved = np.append(True, np.diff(places) != 0)
    steps = np.diff(places[moved])
    if not len(steps):
        return np.ones(len(places), complex)
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    shorter = np.where(abs(before) <= abs(after), before, after)
    even = np.maximum(abs(before), abs(after)) < _JUMP * abs(shorter)
    tangents = np.where(even & ((before * after.conj()).real > 0), before + after, shorter)
    return (tangents / abs(tangents))[np.cumsum(moved) - 1]
