"""McNeill's cumulative sensitivities (Geonics note TN-6): the limit of low induction numbers.

Each layer's eddy currents are taken to feel no other's. Slingram keeps this only for comparison.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slingram.errors import InputError
from slingram.forward.layered import MU_0
from slingram.survey.earth import Earth
from slingram.survey.model import ORIENTATIONS, Survey

Array = NDArray[np.float64]


def cumulative_sensitivity(
    orientation: ArrayLike, spacing: ArrayLike, depth: ArrayLike, height: ArrayLike = 0.0
) -> Array:
    """What all ground below `depth` adds to the LIN conductivity, over its own conductivity.

    Lengths are in metres, and the arguments broadcast. It is 1 at the surface for coils on the ground.
    """
    kinds = [np.asarray(orientation) == name for name in ORIENTATIONS]
    if not np.any(kinds, axis=0).all():
        raise InputError("the orientation must be HCP, VCP or PRP")
    twice = 2 * np.add(depth, height) / spacing
    root = np.hypot(1, twice)
    return np.select(kinds, [1 / root, 1 / (root + twice), 1 / (root * (root + twice))])


def lin_ppm(survey: Survey) -> Array:
    """Each row's quadrature for 1 S/m of LIN conductivity: ωμ₀s²/4, in ppm."""
    return 1e6 * np.pi / 2 * MU_0 * survey.column("frequency") * survey.column("spacing") ** 2


def cumulative_conductivity(earth: Earth, survey: Survey) -> Array:
    """The LIN conductivity (S/m) that McNeill's sum gives each row over `earth`'s layers."""
    if earth.blocks:
        raise InputError("cumulative sensitivities hold for layers only, and this model has blocks")
    geometry = survey.table["orientation"].to_numpy(str), survey.column("spacing")
    steps = np.diff([0, *(1 / layer.resistivity for layer in earth.layers)])
    tops = np.cumsum([0, *earth.thicknesses])
    return steps @ cumulative_sensitivity(*geometry, tops[:, None], survey.column("height"))
