"""What an inversion of any dimension is handed, and what it hands back.

A dimension is one function from `Job` to `Fit`. `slingram.invert` does the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from slingram.inversion.data import Data
from slingram.inversion.engine import Iteration, Solution, solve
from slingram.inversion.faults import Estimate, Faults
from slingram.inversion.problem import Array, Forward, Problem
from slingram.inversion.regularisers import Regulariser
from slingram.inversion.result import Cells
from slingram.inversion.settings import Settings
from slingram.workers import Spread

_BIASED_WEIGHT = 3.0  # or a model would mimic a meter's offsets with stripes that repeat at every station
_SEEN = 2.0  # standard errors
_SEEN_SHARE = 0.2  # of the whole ground's effect: less than that, shallower layers could mimic
_BEYOND = 1.5  # the depth of investigation stops at this many times the last boundary's depth


@dataclass(frozen=True, eq=False)
class Job:
    """`spread` maps over threads or Dask; `progress` takes a line of text, and may raise to cancel."""

    data: Data
    settings: Settings
    spread: Spread
    progress: Callable[[str], None]

    def watch(self, iteration: Iteration) -> None:
        self.progress(f"step {iteration.number}, misfit {iteration.rms:.3g} ppm")


@dataclass(frozen=True, eq=False)
class Fit:
    """`predicted` (with the meter's faults) and `errors` (as widened) are shaped like `Data.observed`."""

    cells: Cells
    predicted: Array
    errors: Array
    offsets: pd.DataFrame
    history: pd.DataFrame
    unconverged: float = 0.0  # the share of the model that ran out of steps
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def history_table(history: list[Iteration]) -> pd.DataFrame:
    """`Result.history`."""
    rows = [(step.chi2, step.rms, step.weight) for step in history]
    return pd.DataFrame(rows, columns=["chi2", "rms_ppm", "weight"])


def solve_whole(
    job: Job,
    faults: Faults,
    forward: Forward,
    start: Array,
    regulariser: Regulariser,
    tolerance: float = 5e-3,
    exponential: float = 0.0,
) -> tuple[Solution, pd.DataFrame]:
    """The whole survey as one group of ln conductivities, and `Result.offsets`.

    `forward` gives its values in the order of `data.observed.ravel()`: each row's in-phase, then quadrature.
    """
    data, settings = job.data, job.settings
    nuisance, terms = faults.nuisance(np.arange(data.observed.size))
    problem = Problem(
        forward,
        data.observed.reshape(1, -1),
        data.errors.reshape(1, -1),
        start.reshape(1, -1),
        regulariser,
        settings.bounds,
        nuisance,
        data.classes.ravel(),
        stated=data.all_stated,
        robust=settings.robust,
        weight=settings.weight,
        biased_weight=_BIASED_WEIGHT,
        tolerance=tolerance,
        exponential=exponential,
    )
    solution = solve(problem, job.watch)
    found = Estimate(terms, solution.nuisance, solution.nuisance_covariance) if faults.wanted else None
    return solution, faults.table(found)


def station_depths(data: Data, by_layer: Array, solution: Solution, tops: Array) -> Array:
    """Each station's depth of investigation. `by_layer` is each value's sensitivity to each whole layer."""
    weighted = by_layer * np.nan_to_num(1 / solution.errors.reshape(-1, 1))
    squares = pd.DataFrame((weighted @ np.tri(len(tops))) ** 2)
    below = squares.groupby(np.repeat(data.survey.station_index, 2)).sum()
    return depth_of_investigation(np.sqrt(below.to_numpy()), tops)


def depth_of_investigation(below: Array, tops: Array) -> Array:
    """The depth under which an e-fold change of all conductivity hardly moves the data.

    `below` (columns, layers) is that movement, in standard errors, for a change from each layer's top down.
    Beyond the last top it is taken to fall as one over depth, the slowest that any coil pair's does.
    """
    seen = np.maximum.accumulate(below[:, ::-1], axis=1)[:, ::-1].clip(1e-30)
    least = np.maximum(_SEEN, _SEEN_SHARE * seen[:, 0])
    last = ((seen >= least[:, None]).sum(axis=1) - 1)[:, None]
    deeper = np.column_stack([seen[:, 1:], seen[:, -1] / _BEYOND])
    upper, lower = (np.take_along_axis(part, last.clip(0), axis=1)[:, 0] for part in (seen, deeper))
    share = (np.log(upper / least) / np.log(upper / lower).clip(1e-12)).clip(0, 1)
    depths = np.append(tops, _BEYOND * tops[-1])
    return np.where(last[:, 0] < 0, 0.0, np.interp(last[:, 0] + share, np.arange(len(depths)), depths))
