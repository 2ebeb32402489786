"""Hankel transforms for coil pairs, as one small weight matrix on shared wavenumbers.

A pair's reading is an integral of the ground's reflection coefficient R(λ). R λ² is smooth in ln λ and the
same for all pairs of one frequency, so it is sampled on a few nodes. Interpolation from them, the digital
filter and the height's exponential are all linear, and fold into one row of weights for each pair.
"""

from dataclasses import dataclass

import libdlf
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.forward.layered_kernel import MAX_NODES

_LANES = 8  # nodes come in whole vector registers
_WINDOW = 2.0  # nodes: width of the Gaussian that tapers the interpolating sinc


@dataclass(frozen=True)
class Sampling:
    """Step between nodes in ln λ, and their range as multiples of one over the pair's size."""

    step: float
    low: float
    high: float

    @staticmethod
    def good_for(induction_number: float) -> "Sampling":
        """The coarsest sampling that holds 0.05% on non-magnetic ground, up to this spacing / skin depth."""
        if induction_number < 0.8:
            return Sampling(0.4, 3.2e-3, 100)
        return Sampling(0.3, 1e-3, 120) if induction_number < 3 else EXACT


EXACT = Sampling(0.15, 5e-4, 300)  # holds 0.01% on any ground


def wavenumbers(coils: pd.DataFrame, sampling: Sampling) -> NDArray[np.float64]:
    """Nodes, in 1/m, that serve all the pairs."""
    spacing, height = coils["spacing"].to_numpy(float), coils["height"].to_numpy(float)
    low = sampling.low / (spacing + 2 * height).max()
    high = (1 / np.maximum(spacing / sampling.high, height / 12)).max()  # exp(-2 λ h) ends the range too
    count = _LANES * int(np.ceil((np.log(high / low) / sampling.step + 1) / _LANES))
    return np.geomspace(low, high, min(count, MAX_NODES))


def weights(coils: pd.DataFrame, nodes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shaped (pairs, nodes): the reading in ppm is the weighted sum of R at the nodes."""
    base, j0, j1 = libdlf.hankel.key_201_2009()
    height = coils["height"].to_numpy(float)
    matrix = np.empty((len(coils), len(nodes)))
    for (orientation, spacing), rows in coils.groupby(
        ["orientation", "spacing"], observed=True
    ).indices.items():
        wavenumber = base / spacing
        bessel = {"HCP": j0, "VCP": j1 / base, "PRP": j1}[orientation]
        decay = np.exp(-2 * np.outer(height[rows], wavenumber))
        matrix[rows] = (decay * bessel) @ _interpolation(nodes, wavenumber) * (-1e6 * (spacing * nodes) ** 2)
    return matrix


def image(coils: pd.DataFrame) -> NDArray[np.float64]:
    """The reading, in ppm, for R = 1 at all wavenumbers: the field of the transmitter's mirror image."""
    orientation = coils["orientation"].to_numpy()
    depth = 2 * coils["height"].to_numpy(float) / coils["spacing"].to_numpy(float)
    shape = np.select(
        [orientation == "HCP", orientation == "VCP"], [2 * depth**2 - 1, 1 + depth**2], 3 * depth
    )
    return -1e6 * shape / (1 + depth**2) ** 2.5


def _interpolation(nodes: NDArray[np.float64], targets: NDArray[np.float64]) -> NDArray[np.float64]:
    """From R λ² at the nodes to the targets. Below the nodes R is constant, and above them R λ² is.

    A spline's knots would ring through the filter; a tapered sinc has none.
    """
    step = np.log(nodes[1] / nodes[0])
    place = np.log(targets / nodes[0])[:, None] / step
    reach = int(7 * _WINDOW)
    neighbours = np.rint(place).astype(int) + np.arange(-reach, reach + 1)
    share = np.sinc(place - neighbours) * np.exp(-0.5 * ((place - neighbours) / _WINDOW) ** 2)
    share *= np.exp(2 * step * np.minimum(neighbours, 0))
    cell = np.arange(len(targets))[:, None] * len(nodes) + neighbours.clip(0, len(nodes) - 1)
    sums = np.bincount(cell.ravel(), share.ravel(), len(targets) * len(nodes))
    return np.asarray(sums, float).reshape(len(targets), -1)
