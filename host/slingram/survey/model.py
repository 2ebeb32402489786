"""`Survey`: readings and where they were taken, whatever file or meter they came from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError

ORIENTATIONS = ("HCP", "VCP", "PRP")
CHANNEL = ["orientation", "spacing", "frequency"]
GEOMETRY = ["station", "x", "y", "height", *CHANNEL]
VALUES = ["inphase_ppm", "quadrature_ppm"]
ERRORS = ["inphase_error_ppm", "quadrature_error_ppm"]
OPTIONAL = [*ERRORS, "elevation", "azimuth", "line", "time", "latitude", "longitude", "epoch"]

_SAME_PLACE = 0.5  # m: a station's name that recurs within this distance on another line is one station


@dataclass(frozen=True)
class Step:
    """One thing done to the readings on their way in, with the rows that it cost."""

    name: str
    detail: str
    dropped: int = 0


@dataclass(frozen=True, eq=False)
class Survey:
    """A table with one row per station, coil pair, frequency and height.

    `table` has the survey table's columns, in SI units and ppm, with NaN for a missing value. `station`,
    `line` and `epoch` (the visit, in a time-lapse survey) are labels; `time` is seconds or datetime64.
    Further columns are the user's own and travel along. `notes` are the assumptions made in reading.
    """

    table: pd.DataFrame
    crs: str | None = None
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        missing = [name for name in GEOMETRY if name not in self.table]
        if missing:
            raise InputError(f"the survey lacks the columns {', '.join(missing)}")
        if not len(self.table):
            raise InputError("the survey has no readings")
        table = self.table.reset_index(drop=True)
        table = table.assign(**{name: np.nan for name in VALUES if name not in table})
        object.__setattr__(self, "table", table)
        self._require(table["orientation"].isin(ORIENTATIONS).to_numpy(), "orientation", "HCP, VCP or PRP")
        self._require(table["station"].notna().to_numpy(), "station", "given")
        for name in ("x", "y"):
            self._require(np.isfinite(self.column(name)), name, "a number")
        for name in ("spacing", "frequency"):
            self._require(np.isfinite(self.column(name)) & (self.column(name) > 0), name, "above zero")
        self._require(
            np.isfinite(self.column("height")) & (self.column("height") >= 0), "height", "zero or more"
        )

    def _require(self, good: NDArray[np.bool_], name: str, wanted: str) -> None:
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                f"row {row + 1} of the survey: {name} must be {wanted}, not {self.table[name][row]}"
            )

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> NDArray[np.float64]:
        """A numeric column; all NaN where the survey does not have it."""
        if name not in self.table:
            return np.full(len(self), np.nan)
        return self.table[name].to_numpy(dtype=float, na_value=np.nan)

    @property
    def values(self) -> NDArray[np.float64]:
        """In-phase and quadrature in ppm, shaped (rows, 2)."""
        return np.column_stack([self.column(name) for name in VALUES])

    @property
    def errors(self) -> NDArray[np.float64]:
        """The stated standard errors in ppm, shaped (rows, 2); NaN where there are none."""
        return np.column_stack([self.column(name) for name in ERRORS])

    @cached_property
    def channel_index(self) -> NDArray[np.intp]:
        """Each row's coil pair and frequency, numbered in order of first appearance."""
        return self._number(CHANNEL)

    @cached_property
    def channels(self) -> pd.DataFrame:
        """Orientation, spacing and frequency, a row for each value of `channel_index`."""
        return self.table[CHANNEL].iloc[first_rows(self.channel_index)].reset_index(drop=True)

    @cached_property
    def station_index(self) -> NDArray[np.intp]:
        """Each row's sounding, numbered in order of first appearance.

        Station names may start again on each line. They are then told apart by their lines.
        """
        key = ["station", "epoch"] if "epoch" in self.table else ["station"]
        index = self._number(key)
        if "line" in self.table:
            first = first_rows(index)[index]
            x, y = self.column("x"), self.column("y")
            if np.hypot(x - x[first], y - y[first]).max() > _SAME_PLACE:
                return self._number([*key, "line"])
        return index

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Labels and mean position, a row for each value of `station_index`."""
        labels = [name for name in ("station", "line", "epoch", "time") if name in self.table]
        places = [name for name in ("x", "y", "elevation") if name in self.table]
        stations = self.table[labels].iloc[first_rows(self.station_index)].reset_index(drop=True)
        return stations.join(self.table[places].groupby(self.station_index).mean())

    def _number(self, key: list[str]) -> NDArray[np.intp]:
        return self.table.groupby(key, sort=False, observed=True, dropna=False).ngroup().to_numpy()

    def with_values(self, values: NDArray[np.float64] | NDArray[np.complex128]) -> Self:
        """The same rows with other readings: complex ppm, or in-phase and quadrature as two columns."""
        parts = (values.real, values.imag) if np.iscomplexobj(values) else values.T
        return replace(self, table=self.table.assign(**dict(zip(VALUES, parts, strict=True))))

    def select(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        """The chosen rows. Use `after` where the others leave the result, so that they are counted."""
        return replace(self, table=self.table.iloc[rows])

    def after(self, name: str, detail: str, table: pd.DataFrame) -> Self:
        """The survey that a processing step leaves, with the step and its dropped rows on record."""
        return replace(self, table=table, steps=(*self.steps, Step(name, detail, len(self) - len(table))))


def first_rows(index: NDArray[np.intp]) -> NDArray[np.intp]:
    """The first row that carries each of the numbers 0, 1, 2, ..., which appear in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))
