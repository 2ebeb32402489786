"""`Track`: a survey as it was walked, sounding after sounding."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.survey.model import Survey, first_rows
from slingram.survey.times import as_seconds

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Points = NDArray[np.complex128]  # x + iy in metres, so that a direction is a number of size one

STRIDE = 0.5  # m: shorter moves may be the GPS's jitter, and add nothing to the distance walked
_PAUSE = 10.0  # s
_JUMP = 5.0  # times the usual step, or the usual interval
_BETWEEN_RUNS = 1e4  # m, added to `along` so that no window reaches from one run into the next
_MAX_HEIGHTS = 12  # more than these are one height that varies, not repeats at set heights


class Track:
    """Soundings in the order of the table, in *runs* that end at a pause, a jump, or a new line or visit.

    A station that is measured again, as a base station is, counts as a sounding each time. A *series* is the
    readings of one coil pair and frequency at one height on one visit.
    """

    def __init__(self, survey: Survey) -> None:
        table = survey.table
        keys = [survey.channel_index, *([table["epoch"]] if "epoch" in table else [])]
        keys += [table["height"]] if table["height"].nunique() <= _MAX_HEIGHTS else []
        series = table.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()
        repeat = table.groupby(survey.station_index * (series.max() + 1) + series, sort=False).cumcount()
        self.survey, self._series = survey, series
        self.sounding: Index = pd.factorize(survey.station_index + len(table) * repeat.to_numpy())[0]
        self.first = first_rows(self.sounding)
        self.place: Points = (survey.column("x") + 1j * survey.column("y"))[self.first]
        self.seconds: Array | None = None
        if "time" in table and np.ptp(known := _filled(as_seconds(table["time"].iloc[self.first]))) > 0:
            self.seconds = known

    def __len__(self) -> int:
        return len(self.first)

    def series(self) -> Iterator[tuple[Index, Index, int]]:
        """Each series' rows with a value, their soundings, and the part: 0 in-phase, 1 quadrature."""
        order = np.lexsort((self.sounding, self._series))
        known = np.isfinite(self.survey.values)
        for rows in np.split(order, np.flatnonzero(np.diff(self._series[order])) + 1):
            for part in (0, 1):
                if len(filled := rows[known[rows, part]]):
                    yield filled, self.sounding[filled], part

    def labels(self, name: str) -> Index:
        """A number for each sounding's `line` or `epoch`."""
        table = self.survey.table
        return (
            pd.factorize(table[name].iloc[self.first])[0] if name in table else np.zeros(len(self), np.intp)
        )

    @cached_property
    def step(self) -> float:
        """The usual distance between soundings while moving."""
        steps = np.abs(np.diff(self.place))
        moving = steps[steps > 0.05]
        return float(np.median(moving)) if len(moving) else STRIDE

    @cached_property
    def starts(self) -> NDArray[np.bool_]:
        """Whether each sounding is the first of a run."""
        breaks = np.abs(np.diff(self.place)) > _JUMP * max(self.step, STRIDE)
        for name in ("line", "epoch"):
            breaks |= np.diff(self.labels(name)) != 0
        if self.seconds is not None:
            waits = np.abs(np.diff(self.seconds))
            breaks |= waits > max(_PAUSE, _JUMP * np.median(waits[waits > 0]))
        return np.append(True, breaks)

    @cached_property
    def run(self) -> Index:
        """Each sounding's run, from 0."""
        return np.cumsum(self.starts) - 1

    def every(self, metres: float) -> Index:
        """The first sounding of each run, and then each that lies `metres` from the one chosen before it."""
        chosen, last, reach = [], 0j, metres * (1 - 1e-6)
        for number, (point, start) in enumerate(zip(self.place.tolist(), self.starts.tolist(), strict=True)):
            if start or abs(point - last) >= reach:
                chosen.append(number)
                last = point
        return np.array(chosen)

    @cached_property
    def strides(self) -> Index:
        """The soundings that trace the track without its jitter."""
        return self.every(STRIDE)

    @cached_property
    def along(self) -> Array:
        """The metres walked up to each sounding, with a wide gap between runs."""
        marks = self.place[self.strides]
        steps = np.where(self.starts[self.strides], _BETWEEN_RUNS, np.abs(np.diff(marks, prepend=marks[0])))
        mark = np.searchsorted(self.strides, np.arange(len(self)), "right") - 1
        return np.maximum.accumulate(np.cumsum(steps)[mark] + np.abs(self.place - marks[mark]))

    def ends(self, values: Array) -> tuple[Array, Array]:
        """For each sounding, the values at the first and the last sounding of its run."""
        return values[self.starts][self.run], values[np.roll(self.starts, -1)][self.run]

    def at(self, along: Array) -> Points:
        """For each sounding a place on its run, which stops at the run's ends."""
        return np.interp(np.clip(along, *self.ends(self.along)), self.along, self.place)

    @cached_property
    def heading(self) -> Points:
        """The direction of travel over a few metres; zero in a run that never moves."""
        reach = max(3 * STRIDE, self.step)
        chord = self.at(self.along + reach) - self.at(self.along - reach)
        return chord / np.maximum(np.abs(chord), 1e-9)


def _filled(seconds: Array) -> Array:
    known = np.flatnonzero(np.isfinite(seconds))
    return np.interp(np.arange(len(seconds)), known, seconds[known]) if len(known) else np.zeros(len(seconds))


def spread(differences: Array) -> float:
    """The standard deviation about zero, unmoved by outliers; by the mean if rounding zeroes the median."""
    sizes = np.abs(differences)
    return float(1.4826 * np.median(sizes) or 1.2533 * sizes.mean()) if len(sizes) else 0.0


def counted(count: int, noun: str) -> str:
    """As in "1 line" and "2,000 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def refusal(survey: Survey, cause: str) -> InputError:
    """The error for a step that this survey rules out."""
    return InputError(cause, survey.sources[0] if len(survey.sources) == 1 else None)


def keeping(survey: Survey, rows: NDArray[np.bool_], name: str, detail: str) -> Survey:
    """The chosen rows, with the others counted."""
    if not rows.any():
        raise refusal(survey, f"--{name} leaves no readings: {detail}")
    return survey.after(name, detail, survey.table if rows.all() else survey.table[rows])


def skipping(survey: Survey, name: str, reason: str) -> Survey:
    """The survey unchanged, because its readings cannot support the estimate that was asked for."""
    noted = replace(survey, notes=(*survey.notes, f"--{name} changed nothing: {reason}"))
    return noted.after(name, "not applied", survey.table)
