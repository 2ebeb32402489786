"""The few wavenumbers across the line, and the weights that turn them back into a field.

What a cell adds to a reading falls with ky much as exp(−ky d), for d the length of the path from transmitter
to cell to receiver. So the nodes and weights are fitted to integrate those exponentials.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from slingram.forward.axes import Array

_PATHS = 60


@lru_cache(maxsize=64)
def _unit_nodes(count: int, ratio: float) -> Array:
    paths = np.geomspace(1, ratio, _PATHS)

    def misfit(logarithms: Array) -> Array:
        design = np.exp(-np.outer(paths, np.exp(logarithms))) * paths[:, None] ** 0.6
        return design @ np.linalg.lstsq(design, paths**-0.4)[0] - paths**-0.4

    start = np.linspace(np.log(0.4 / ratio), np.log(0.6 * count), count)
    return np.sort(np.exp(least_squares(misfit, start, max_nfev=30, gtol=1e-12).x))


def nodes(count: int, shortest: float, longest: float, oblique: bool) -> Array:
    """In 1/m, for paths between these lengths. A boom across the line needs twice as many, evenly spread."""
    if oblique:
        return np.geomspace(0.4 / longest, 8 / shortest, 2 * count + 2)
    return _unit_nodes(count, float(2 ** np.ceil(np.log2(longest / shortest)))) / shortest


def weights(wavenumbers: Array, shortest: float, longest: float, across: Array, odd: bool) -> Array:
    """For ∫ f(ky) cos(ky y) dky, or the sine if f is `odd`: a row for each y of `across`."""
    paths = np.geomspace(shortest, longest, _PATHS)[:, None]
    design, square = np.exp(-paths * wavenumbers), paths**2 + across**2
    wanted = paths / square
    if odd:
        design, wanted = design * paths * wavenumbers, 2 * paths**2 * across / square**2
    emphasis = paths**0.6
    return np.asarray(np.linalg.lstsq(design * emphasis, wanted * emphasis, rcond=1e-6)[0].T, float)
