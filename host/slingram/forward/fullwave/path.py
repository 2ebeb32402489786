"""A quadrature rule for Sommerfeld integrals that holds at any frequency, height and loss.

With time factor exp(+iωt), the branch points and the poles of guided waves lie on or below the real
wavenumber axis. The path therefore leaves the origin at 45°, runs above the axis until it has passed
them all, and then forks: the Bessel function is the mean of two Hankel functions, of which one dies
away upwards and the other downwards. Nothing on the path is singular and nothing is left to
extrapolate, even for coils on the ground. About 110 nodes serve below 3 MHz.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

Complex = NDArray[np.complex128]

# Wavenumbers below are in units of one over the distance from transmitter to receiver.
_LIFT = 2.0  # above the axis; the Bessel functions grow by exp(_LIFT)
_PANEL = 4.0  # length of a Gauss panel on the level stretch
_FORK = 14.0  # a conductor's branch point beyond the fork lies as far below the axis, so it is damped
_RAY_END = 30.0  # exp(-30) of a Hankel function is left there
_DECADES = 4  # of the rising stretch, below the wavenumber at which the height starts to damp
_ORDER = 8


@dataclass(frozen=True, eq=False)
class Path:
    """Nodes (1/m) and weights. `ray` is 0 before the fork, +1 going up and -1 going down."""

    wavenumber: Complex
    weight: Complex
    ray: NDArray[np.int_]

    def bessel(self, order: int, distance: float) -> Complex:
        """What stands for J(wavenumber × distance). In a product, use it for the longer distance only."""
        argument = self.wavenumber * distance
        values = np.empty_like(argument)
        values[self.ray == 0] = special.jv(order, argument[self.ray == 0])
        values[self.ray > 0] = special.hankel1(order, argument[self.ray > 0]) / 2
        values[self.ray < 0] = special.hankel2(order, argument[self.ray < 0]) / 2
        return values


def level_panels(nearest: float, farthest: float, slowest_wave: float) -> int:
    """How many panels pass a lossless wave of wavenumber `slowest_wave` (1/m), and every conductor."""
    return int(np.ceil((1.05 * slowest_wave + _FORK / nearest) * farthest / _PANEL))


def sommerfeld_path(nearest: float, farthest: float, highest: float, panels: int) -> Path:
    """The rule for a source between `nearest` and `farthest` (m) from the receiver, up to `highest` (m)."""
    corner = _LIFT * (1 + 1j) / farthest
    decades = _DECADES + int(np.ceil(np.log10(max(1.0, 2 * highest / farthest))))
    # Half-decade panels where most of the integral lies, whole decades below.
    exponents = np.r_[-decades : 2 - decades, 2 - decades : 0.1 : 0.5]
    logarithm, step = _gauss(np.log(10) * exponents, _ORDER + 1)
    start, start_step = _gauss(np.array([0, corner * 10.0**-decades]), 3)
    level, level_step = _gauss(corner + _PANEL / farthest * np.arange(panels + 1), _ORDER)
    fork = corner + _PANEL / farthest * panels
    along, along_step = _ray(nearest, farthest)
    rising = corner * np.exp(logarithm)
    wavenumber = np.r_[start, rising, level, fork + 1j * along, fork - 1j * along]
    weight = np.r_[start_step, rising * step, level_step, 1j * along_step, -1j * along_step]
    ray = np.repeat([0, 1, -1], [len(wavenumber) - 2 * len(along), len(along), len(along)])
    return Path(wavenumber, weight, ray)


def _ray(nearest: float, farthest: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A rule on (0, ∞) for sums of exp(-distance × t), with distances from `nearest` to `farthest`."""
    if nearest == farthest:
        nodes, weights = np.polynomial.laguerre.laggauss(_ORDER)
        return nodes / nearest, weights * np.exp(nodes) / nearest
    first, last = _PANEL / farthest, _RAY_END / nearest
    return _gauss(np.r_[0, np.geomspace(first, last, 1 + int(np.ceil(np.log2(last / first))))], _ORDER)


_legendre = cache(np.polynomial.legendre.leggauss)


def _gauss(edges: NDArray, order: int) -> tuple[NDArray, NDArray]:
    nodes, weights = _legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
