"""`WireResult`: the ground under a grounded-wire survey, and how well it explains the fields."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from slingram.forward.wire.layered import Complex
from slingram.inversion.problem import Array
from slingram.inversion.result import Cells, Fitted
from slingram.inversion.wire.data import logarithms
from slingram.survey.wire.model import WireSurvey


@dataclass(frozen=True, eq=False)
class WireResult(Fitted):
    """What `slingram.invert` returns for a wire survey; the fields are those of `Result`.

    `predicted` is each row's complex field in nT/A. `errors` are of ln amplitude and of phase in radians,
    shaped (rows, 2), and NaN for a value not fitted. `history` has `chi2`, `misfit_percent` and `weight`.
    """

    survey: WireSurvey
    dim: int
    cells: Cells
    predicted: Complex
    errors: Array
    history: pd.DataFrame
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def residuals(self) -> Array:
        """Observed less predicted ln amplitude and phase; NaN for a value not fitted."""
        observed = self.survey.values
        return np.where(np.isfinite(self.errors), observed - logarithms(self.predicted, observed), np.nan)

    @property
    def misfit_percent(self) -> float:
        """Root mean square residual: equation 4 of Abd Allah and others, with w = 1."""
        return 100 * self._rms

    @property
    def rms_ppm(self) -> float:
        """The same, in millionths of the field."""
        return 1e4 * self.misfit_percent
