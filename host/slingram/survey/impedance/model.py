"""`ImpedanceSurvey`: readings of Ex/Hy, whatever file they came from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.survey.model import Step, Survey

GEOMETRY = ["station", "x", "y", "height", "spacing", "frequency"]
VALUES = ["real_ohm", "imag_ohm"]
ERRORS = ["real_error_ohm", "imag_error_ohm"]
MAX_ROWS = 1_000_000

# Both ends, with the unit. They lie well outside the method's range, and catch megahertz given as hertz.
LIMITS = {
    "height": (0.0, 100.0, "m"),
    "lower_height": (0.0, 100.0, "m"),
    "spacing": (0.1, 100.0, "m"),
    "frequency": (1e3, 3e8, "Hz"),
}


def faults(table: pd.DataFrame) -> list[tuple[NDArray[np.bool_], str]]:
    """For each rule on the numbers, the rows that keep it and what it asks."""
    column = table.reindex(columns=[*LIMITS, *ERRORS]).astype(float)
    rules = [
        (column[name].between(low, high), f"{name} must be from {low:,.10g} to {high:,.10g} {unit}")
        for name, (low, high, unit) in LIMITS.items()
    ]
    single = column["lower_height"].isna()
    rules[1] = rules[1][0] | single, rules[1][1]
    rules.append((single | (column["lower_height"] < column["height"]), "lower_height must be below height"))
    rules += [(~(column[name] <= 0), f"{name} must be above zero") for name in ERRORS]
    return [(good.to_numpy(), cause) for good, cause in rules]


@dataclass(frozen=True, eq=False)
class ImpedanceSurvey:
    """A table with one row per station, height, spacing and frequency, in SI units.

    The transmitter is a magnetic dipole along y, the receivers lie along x, and z points down. A row with a
    `lower_height` holds the reading at `height` less the reading there. Further columns travel along.
    """

    table: pd.DataFrame
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # Shared code asks any survey for these. Places are on a local grid, and no processing step applies.
    crs: ClassVar[None] = None
    steps: ClassVar[tuple[Step, ...]] = ()

    def __post_init__(self) -> None:
        if len(self.table) > MAX_ROWS:
            raise InputError(f"an impedance survey has at most {MAX_ROWS:,} rows, not {len(self.table):,}")
        table = self.table.reset_index(drop=True)
        object.__setattr__(self, "table", table.assign(**{n: np.nan for n in VALUES if n not in table}))
        _ = self.coils  # which checks the stations and their places
        for good, cause in faults(self.table):
            if not good.all():
                raise InputError(f"row {np.argmin(good) + 1} of the survey: {cause}")

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def coils(self) -> Survey:
        """The two magnetic antennas, which are a VCP pair. It numbers and places the stations."""
        return Survey(self.table.assign(orientation="VCP"))

    @property
    def station_index(self) -> NDArray[np.intp]:
        """Each row's sounding, numbered in order of first appearance."""
        return self.coils.station_index

    @property
    def channels(self) -> pd.DataFrame:
        """The different spacings and frequencies."""
        return self.coils.channels[["spacing", "frequency"]]

    @property
    def values(self) -> NDArray[np.float64]:
        """Real and imaginary parts in ohm, shaped (rows, 2)."""
        return np.column_stack([self.coils.column(name) for name in VALUES])

    @property
    def errors(self) -> NDArray[np.float64]:
        """The stated standard errors in ohm, shaped (rows, 2); NaN where there are none."""
        return np.column_stack([self.coils.column(name) for name in ERRORS])

    def with_values(self, values: NDArray[np.float64] | NDArray[np.complex128]) -> Self:
        """The same rows with other readings: complex, or real and imaginary parts as two columns."""
        parts = (values.real, values.imag) if np.iscomplexobj(values) else values.T
        return replace(self, table=self.table.assign(**dict(zip(VALUES, parts, strict=True))))
