"""The meter's faults as unknowns: measured = gain × true + offset + drift(time).

This is the d = f(m) + Gs of Sasaki, Son, Kim and Kim, "Resistivity and calibration error estimations for
small-loop electromagnetic method", with gain and drift added.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from slingram.errors import InputError
from slingram.inversion.data import Data
from slingram.inversion.problem import Array, Index, Nuisance
from slingram.inversion.result import OFFSET_COLUMNS
from slingram.inversion.settings import Settings
from slingram.inversion.systems import balanced_inverse
from slingram.survey.times import as_seconds

SAME_PLACE = 0.05  # m
_SAME_HEIGHT = 0.02  # m
_MOST_SPANS = 4  # straight pieces of the drift
_COMPONENTS = ("inphase", "quadrature")


@dataclass(frozen=True)
class Estimate:
    """Values and covariance of those terms, by number, that some data bear on."""

    terms: Index
    values: Array
    covariance: Array

    @staticmethod
    def combine(parts: "list[Estimate]") -> "Estimate":
        """What all the parts' data say together; exact for a linear problem."""
        if len(parts) == 1:
            return parts[0]
        terms = np.unique(np.concatenate([part.terms for part in parts]))
        information, pull = np.zeros((len(terms), len(terms))), np.zeros(len(terms))
        for part in parts:
            own, place = balanced_inverse(part.covariance), np.searchsorted(terms, part.terms)
            information[np.ix_(place, place)] += own
            pull[place] += own @ part.values
        covariance = balanced_inverse(information)
        return Estimate(terms, covariance @ pull, covariance)


class Faults:
    """Numbers the terms: offsets, then drift at the end of each span of time, then gains.

    A value is named by its place in `data.observed.ravel()`. `informative` marks the stations that can tell
    a fault from the ground: those read at two heights, read again later, or known.
    """

    def __init__(self, data: Data, settings: Settings, known: NDArray[np.bool_] | None = None) -> None:
        self._data, self._settings, survey = data, settings, data.survey
        self._channels, self._spans = len(survey.channels), 0
        self.wanted = settings.offsets or settings.fit_gain or settings.fit_drift
        self.informative = np.zeros(survey.station_index.max() + 1, bool)
        if not self.wanted:
            return
        if settings.offsets:
            self._require_heights(known)
        if settings.fit_drift:
            self._require_visits()
        if settings.fit_gain and known is None:
            raise InputError(
                "--fit-gain needs ground of known resistivity (--known FILE, in one dimension): a meter that"
                " reads high and ground that conducts more look alike. See also slingram calibrate."
            )
        if known is not None:
            self.informative |= known

    def _spread(self, values: Array) -> Array:
        """For each station, the widest range of `values` among one channel's readings at its place."""
        survey = self._data.survey
        place = np.round(survey.stations[["x", "y"]] / SAME_PLACE).groupby(["x", "y"]).ngroup().to_numpy()
        read = pd.Series(np.where(np.isfinite(self._data.observed).any(axis=1), values, np.nan))
        groups = read.groupby(place[survey.station_index] * self._channels + survey.channel_index)
        spread = groups.transform("max") - groups.transform("min")
        return spread.groupby(survey.station_index).max().to_numpy()

    def _require_heights(self, known: NDArray[np.bool_] | None) -> None:
        survey = self._data.survey
        height = np.where(np.isfinite(self._data.observed).any(axis=1), survey.column("height"), np.nan)
        self.informative |= self._spread(height) > _SAME_HEIGHT
        if self.informative.any() or known is not None:
            return
        groups = pd.Series(height).groupby(survey.channel_index)
        if not (groups.max() - groups.min() > _SAME_HEIGHT).any():
            raise InputError(
                "--offsets needs readings at two heights, and each coil pair here has one height only."
                " At one height a constant offset and a change of the ground look alike; raising the coils"
                " weakens the ground's part alone. Repeat a few stations at a second height, or calibrate"
                " against known ground (--known, or slingram calibrate)."
            )
        self.informative[:] = True

    def _require_visits(self) -> None:
        table = self._data.survey.table
        seconds = as_seconds(table["time"]) if "time" in table else np.full(len(table), np.nan)
        if not np.isfinite(seconds).all() or not np.ptp(seconds):
            raise InputError("--fit-drift needs a time for every reading")
        self._clock = (seconds - seconds.min()) / np.ptp(seconds)
        revisited = self._spread(self._clock) > 0.1
        if not revisited.any():
            raise InputError("--fit-drift needs stations that were read again later, such as a base station")
        self.informative |= revisited
        visited = self._clock[revisited[self._data.survey.station_index]]
        self._spans = next(  # as many as leave a visit near every knot
            spans
            for spans in range(_MOST_SPANS, 0, -1)
            if spans == 1 or len(np.unique(np.rint(visited * spans))) > spans
        )

    def _design(self, take: Index) -> tuple[sparse.csr_array, sparse.csr_array]:
        row, at = take // 2, np.arange(len(take))
        channel, width = self._data.survey.channel_index[row], 2 * self._channels
        used = (take >= 0) & np.isfinite(self._data.observed.ravel()[take])
        own = sparse.csr_array((used * 1.0, (at, 2 * channel + take % 2)), shape=(len(take), width))
        knots = [(1 - abs(self._clock[row] * self._spans - k - 1)).clip(0) for k in range(self._spans)]
        added = [own * float(self._settings.offsets), *(sparse.diags_array(knot) @ own for knot in knots)]
        gains = sparse.csr_array(
            (used * float(self._settings.fit_gain), (at, channel)), shape=(len(take), width // 2)
        )
        return sparse.hstack(added, format="csr"), gains

    def nuisance(self, take: Index) -> tuple[Nuisance | None, Index]:
        """For the engine, on the values `take` (−1 for none), with the numbers of its terms."""
        if not self.wanted:
            return None, np.empty(0, np.intp)
        added, gains = self._design(take)
        first, second = (np.flatnonzero(abs(matrix).sum(axis=0)) for matrix in (added, gains))
        nuisance = Nuisance(added[:, first], gains[:, second] if len(second) else None)
        return nuisance, np.concatenate([first, added.shape[1] + second])

    def _all(self, estimate: Estimate, values: Array) -> Array:
        full = np.full(self._channels * (3 + 2 * self._spans), np.nan)
        full[estimate.terms] = values
        return full

    def effect(self, estimate: Estimate) -> tuple[Array, Array]:
        """The gain on every value, and what is added to it; both shaped (rows, 2)."""
        added, gains = self._design(np.arange(self._data.observed.size))
        values = np.nan_to_num(self._all(estimate, estimate.values))
        return 1 + (gains @ values[added.shape[1] :]).reshape(-1, 2), (
            added @ values[: added.shape[1]]
        ).reshape(-1, 2)

    def table(self, estimate: Estimate | None) -> pd.DataFrame:
        """`Result.offsets`. Drift is given from the first reading to the last."""
        if estimate is None:
            return pd.DataFrame(columns=OFFSET_COLUMNS)
        table, count = self._data.survey.channels.copy(), self._channels
        table["orientation"] = table["orientation"].astype(str)
        errors = np.sqrt(np.diag(estimate.covariance).clip(0))
        for ending, values in (("", estimate.values), ("_error", errors)):
            full = self._all(estimate, values)
            added = full[:-count].reshape(-1, count, 2)
            for k, component in enumerate(_COMPONENTS):
                table[f"{component}{ending}_ppm"] = added[0, :, k]
                if self._spans:
                    table[f"{component}_drift{ending}_ppm"] = added[-1, :, k]
            if self._settings.fit_gain:
                table[f"gain{ending}"] = full[-count:] + (0 if ending else 1)
        return table[[*OFFSET_COLUMNS, *(name for name in table if name not in OFFSET_COLUMNS)]]
