"""Where a Slingram meter's readings were taken, and which of them make one sounding."""

import numpy as np
import pandas as pd

from slingram.survey.locate import locate
from slingram.survey.source import Source
from slingram_shared import protocol

SAME_PLACE = 0.5  # m
SAME_PEG = 5.0  # m: how far GPS may wander while the operator marks one station again

_STEADY_MS = 3000  # between fixes closer in time than this, the walk is taken as straight


def place(readings: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Add `x`, `y`, `latitude` and `longitude`, and make `line` and `station` labels.

    The rows are readings, in the order of meter, boot and number.
    """
    readings = readings.assign(**_between_fixes(readings))
    fixed = readings["latitude"].notna().groupby([readings["meter"], readings["line"]], observed=True).any()
    taped = np.ptp(readings[["x_mm", "y_mm"]].to_numpy(), axis=0).any()
    by_gps = fixed.any() if not taped else fixed.all()
    if by_gps:
        readings = locate(readings, source, int(readings["count"].median()))
    elif taped or readings["station"].nunique() == 1:
        readings = readings.assign(x=readings["x_mm"] / 1000, y=readings["y_mm"] / 1000)
        if fixed.any():
            source.note(f"{(~fixed).sum()} of {len(fixed)} lines have no GPS fix, so all are placed by tape")
    else:
        readings = readings.assign(x=readings["station"].astype(float), y=0.0)
        source.note("the meter had neither GPS nor a step, so x is the station's number taken as metres")
    if readings["meter"].nunique() > 1:
        line = readings["meter"].astype(str) + "/" + readings["line"].astype(str)
        readings = readings.assign(line=line.astype("category"))
    return _stations(readings, by_gps)


def _between_fixes(readings: pd.DataFrame) -> dict[str, np.ndarray]:
    """A fix is up to a second old, so a walking reading lies on the way to the next one."""
    angles = {name: readings[f"{name}_e7"].to_numpy() / 1e7 for name in ("latitude", "longitude")}
    taken = readings["uptime_ms"].to_numpy()
    fixed = taken - readings["age_ms"].to_numpy()
    walking = np.flatnonzero(np.isfinite(fixed) & (readings["flags"].to_numpy() & protocol.MARKED == 0))
    walks = readings.iloc[walking].groupby(["meter", "boot", "line", "height_mm"], observed=True)
    for share in walks.indices.values():
        rows = walking[share]
        times, first, own = np.unique(fixed[rows], return_index=True, return_inverse=True)
        moved = rows[np.diff(times, append=np.inf)[own] <= _STEADY_MS]
        for values in angles.values():
            between = np.interp(taken[moved], times, np.unwrap(values[rows[first]], period=360))
            values[moved] = np.where(np.abs(between) > 180, between - 360 * np.sign(between), between)
    return angles


def _stations(readings: pd.DataFrame, by_gps: bool) -> pd.DataFrame:
    """A station's number on its line is one sounding, unless it recurs elsewhere, as after a restart."""
    number = readings.groupby(["line", "station"], sort=False, observed=True).ngroup().to_numpy()
    position = readings[["x", "y"]].to_numpy(copy=True)
    on_peg = by_gps & (readings["flags"].to_numpy() & protocol.MARKED > 0)
    visit = np.zeros(len(readings), int)
    waiting = np.arange(len(readings))
    while len(waiting):
        _, first, own = np.unique(number[waiting], return_index=True, return_inverse=True)
        leader = waiting[first[own]]
        reach = np.where(on_peg[waiting] & on_peg[leader], SAME_PEG, SAME_PLACE)
        near = np.hypot(*(position[waiting] - position[leader]).T) <= reach
        if by_gps:
            position[waiting[near]] = position[leader[near]]
        waiting = waiting[~near]
        visit[waiting] += 1
    labels = readings["station"].astype(str)
    if visit.any():
        labels = labels.mask(visit > 0, labels + "." + (visit + 1).astype(str))
    if readings["line"].nunique() > 1:
        labels = readings["line"].astype(str) + "/" + labels
    return readings.assign(station=labels.astype("category"), x=position[:, 0], y=position[:, 1])
