"""Move the soundings from where the GPS put them to where the coils were."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from slingram.survey import geography
from slingram.survey.model import Survey
from slingram.survey.processing.track import Array, Index, Points, Track, refusal, skipping, spread

MAX_LAG = 5.0  # s, of an estimate
_HELD = 2.5  # s: a position that repeats for no longer is one fix awaiting the next, not a halt
_LAGS = np.linspace(-MAX_LAG, MAX_LAG, 201)
_MAX_PAIRS = 3000
_MIN_PAIRS = 50
_BLOCKS = 8  # of the jackknife
_MAX_ERROR = 0.5  # s
_TREND = 30.0  # s: slower changes say little about the lag, and carry the drift


class _Path(NamedTuple):
    """Position against a clock that runs forward and leaves a gap between runs."""

    clock: Array  # of each sounding
    fixes: Index

    @classmethod
    def of(cls, track: Track, seconds: Array) -> "_Path":
        waits = np.maximum(np.diff(seconds, prepend=seconds[0]), 1e-6)
        clock = np.cumsum(np.where(track.starts, 1e3, waits))
        fresh = track.starts | (np.diff(track.place, prepend=np.nan) != 0)
        held = clock - clock[fresh][np.cumsum(fresh) - 1]
        return cls(clock, np.flatnonzero(fresh | (held > _HELD) | np.roll(track.starts, -1)))

    def at(self, track: Track, moments: Array) -> Points:
        return np.interp(moments, self.clock[self.fixes], track.place[self.fixes])


def correct_lag(survey: Survey, lag: float | None) -> Survey:
    """Give each reading the position that was logged `lag` seconds after it; None estimates the lag."""
    track = Track(survey)
    if track.seconds is None:
        raise refusal(survey, "--gps-lag needs the time of each reading; --column time=NAME names it")
    path, how = _Path.of(track, track.seconds), "as given"
    if lag is None:
        estimate = _estimate(track, path)
        if isinstance(estimate, str):
            return skipping(survey, "gps-lag", estimate)
        lag, how = estimate[0], f"± {estimate[1]:.2f} s, from passes in opposite directions"
    start, end = track.ends(path.clock)
    moments = np.clip(path.clock + lag, start, end)
    # Past a run's end the meter is taken to go on as it went in its last seconds.
    early, late = np.maximum(moments - _HELD, start), np.minimum(moments + _HELD, end)
    velocity = (path.at(track, late) - path.at(track, early)) / np.maximum(late - early, 1e-3)
    place = path.at(track, moments) + velocity * (path.clock + lag - moments)
    return _moved(track, place, "gps-lag", f"{lag:.2f} s {how}")


def _estimate(track: Track, path: _Path) -> tuple[float, float] | str:
    """The lag at which neighbouring passes in opposite directions agree best, and its standard error."""
    here, there = _opposed_moments(track, path)
    if len(here) < _MIN_PAIRS:
        return "the track has too few neighbouring passes in opposite directions"
    costs, values = np.zeros((len(_LAGS), len(here))), track.survey.values
    for rows, soundings, part in track.series():
        clock = path.clock[soundings]
        series = pd.Series(values[rows, part], pd.to_timedelta(clock, "s"))
        detail = (series - series.rolling(pd.Timedelta(seconds=_TREND), center=True).mean()).to_numpy()
        ours, theirs = (np.interp(moments - _LAGS[:, None], clock, detail) for moments in (here, there))
        if scale := spread(ours[len(_LAGS) // 2]):
            costs += np.log1p(((ours - theirs) / (2 * scale)) ** 2)  # Cauchy's loss: metal must not decide
    blocks = np.array([block.sum(axis=1) for block in np.array_split(costs, _BLOCKS, axis=1)])
    total = blocks.sum(axis=0)
    lag = float(_LAGS[np.argmin(total)])
    error = np.sqrt(_BLOCKS - 1) * _LAGS[np.argmin(total - blocks, axis=1)].std()
    if abs(lag) == MAX_LAG or error > _MAX_ERROR or total.min() > 0.9 * total.max():
        return f"no lag within {MAX_LAG:g} s makes neighbouring passes agree clearly better"
    return lag, max(float(error), _LAGS[1] - _LAGS[0])


def _opposed_moments(track: Track, path: _Path) -> tuple[Array, Array]:
    """Moments on the way out, and those at which the nearest passes on the way back were abreast of them."""
    from scipy.spatial import KDTree

    start, end = track.ends(path.clock)
    velocity = (path.at(track, path.clock + 1) - path.at(track, path.clock - 1)) / 2
    moving = (np.abs(velocity) > 0.2) & (path.clock - start > MAX_LAG) & (end - path.clock > MAX_LAG)
    turn = track.heading * np.exp(-0.5j * np.angle((track.heading[moving] ** 2).sum()))
    out, back = (np.flatnonzero(moving & (sign * turn.real > 0.7)) for sign in (1, -1))
    if not len(out) or not len(back):
        return np.empty(0), np.empty(0)
    out = out[:: len(out) // _MAX_PAIRS + 1]
    # Between readings, evenly: interpolation damps noise there, which would favour lags of half an interval.
    here = path.clock[out] + np.random.default_rng(0).random(len(out)) * np.diff(path.clock)[out]
    ours, theirs = path.at(track, here), path.at(track, path.clock[back])
    tree = KDTree(_columns(theirs))
    gap = np.median(tree.query(_columns(ours))[0])
    # The passes on both sides: against one alone, features that cross the lines aslant would pass for a lag.
    aside = np.outer(1j * gap * track.heading[out], [1, -1]).ravel()
    here, ours = here.repeat(2), ours.repeat(2)
    nearest = tree.query(_columns(ours + aside))[1]
    wait = ((ours - theirs[nearest]) / velocity[back[nearest]]).real
    there = path.clock[back[nearest]] + wait
    good = (
        (np.abs(ours - theirs[nearest]) <= 2 * gap)
        & (np.abs(wait) < _HELD)
        & (np.abs(there - here) > 3 * MAX_LAG)
    )
    return here[good], there[good]


def _columns(points: Points) -> Array:
    return np.column_stack([points.real, points.imag])


def correct_offset(survey: Survey, ahead: float, right: float = 0.0) -> Survey:
    """The coils follow the antenna along its track, as a sled does, `ahead` metres behind it."""
    track = Track(survey)
    along = track.along - ahead
    beyond = along - np.clip(along, *track.ends(track.along))
    heading = np.interp(along - beyond, track.along, track.heading)
    heading /= np.maximum(np.abs(heading), 1e-9)
    place = track.at(along) + heading * (beyond + 1j * right)
    still = int((track.heading == 0).sum())
    detail = f"{ahead:g} m ahead of the coils and {right:g} m to their right"
    detail += f"; {still:,} soundings have no direction of travel and stay" if still else ""
    return _moved(track, place, "antenna-offset", detail)


def _moved(track: Track, place: Points, name: str, detail: str) -> Survey:
    survey, shift = track.survey, place - track.place
    table = survey.table.assign(
        x=survey.column("x") + shift.real[track.sounding], y=survey.column("y") + shift.imag[track.sounding]
    )
    if survey.crs and "latitude" in table:
        east, north = geography.transform(place.real, place.imag, survey.crs, geography.WGS84)
        table = table.assign(latitude=north[track.sounding], longitude=east[track.sounding])
    return survey.after(
        name, f"{detail}; soundings moved by a median of {np.median(np.abs(shift)):.2f} m", table
    )
