"""The reading that a conducting, non-magnetic sphere in free air gives.

The sphere's field is summed over all multipoles (Grant and West, "Interpretation theory in applied
geophysics"), so the coil's field need not be uniform across it. The air is quasi-static.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ive

from slingram_shared.lin import MU0

ALUMINIUM = 3.5e7  # S/m

# The axes of transmitter and receiver: x runs along the boom from one to the other, and z is up.
_AXES = {"HCP": (2, 2), "VCP": (1, 1), "PRP": (2, 0)}
_MOST_ORDERS = 400


def response_factors(orders: int, radius: float, conductivity: float, frequency: float) -> NDArray:
    """Each multipole's strength over a perfect conductor's, whose dipole moment is −2π a³ H."""
    order = np.arange(1, orders + 1)
    size = radius * np.sqrt(2j * np.pi * frequency * MU0 * min(conductivity, 1e30))
    if abs(size) > 1e8:
        return np.ones(orders, complex)
    below = ive(order - 0.5, size)
    return np.divide(ive(order + 1.5, size), below, out=np.zeros(orders, complex), where=abs(below) > 1e-280)


def coupling(
    source: ArrayLike, moment: ArrayLike, point: ArrayLike, axis: ArrayLike, radius: float, factors: NDArray
) -> NDArray[np.complex128]:
    """4π times the sphere's field along `axis` at `point`, for a dipole `moment` at `source`.

    Places are in metres from the sphere's centre, shaped (..., 3). The field is minus the derivative, along
    both directions, of the potential Σ n / (n + 1) factorₙ a²ⁿ⁺¹ Pₙ(cos γ) / (r r′)ⁿ⁺¹.
    """
    far, near = (np.linalg.norm(place, axis=-1) for place in (np.asarray(source), np.asarray(point)))
    to_source, to_point = source / far[..., None], point / near[..., None]
    cosine = np.sum(to_source * to_point, axis=-1)
    moment_source, moment_point = to_source @ moment, to_point @ moment
    axis_source, axis_point = to_source @ axis, to_point @ axis
    turning, across = axis_source - cosine * axis_point, np.dot(axis, moment) - axis_point * moment_point
    ratio = radius**2 / (far * near)
    before, legendre, slope, bend = np.ones_like(cosine), cosine, np.ones_like(cosine), np.zeros_like(cosine)
    total = np.zeros(cosine.shape, complex)
    for n, factor in enumerate(factors, 1):
        next_slope, next_bend = (n + 1) * legendre + cosine * slope, (n + 2) * slope + cosine * bend
        term = turning * (bend * moment_point - next_bend * moment_source) + slope * across
        term -= (n + 1) * axis_point * (slope * moment_point - next_slope * moment_source)
        total -= n / (n + 1) * factor * ratio**n * term
        before, legendre = legendre, ((2 * n + 1) * cosine * legendre - n * before) / (n + 1)
        slope, bend = next_slope, next_bend
    return total * radius / (far * near) ** 2


def sphere_response(
    orientation: str,
    spacing: float,
    frequency: float,
    centres: ArrayLike,
    radius: float,
    conductivity: float = ALUMINIUM,
) -> NDArray[np.complex128]:
    """Complex ppm for each of the `centres` (..., 3): metres from the transmitter along, across and above.

    Both coils must lie outside the sphere. An infinite `conductivity` (S/m) is a perfect conductor.
    """
    source = -np.asarray(centres, float)
    point = source + np.array([spacing, 0, 0])
    ratio = np.max(radius**2 / (np.linalg.norm(source, axis=-1) * np.linalg.norm(point, axis=-1)))
    orders = int(np.clip(3 - 30 / np.log(min(ratio, 0.99)), 3, _MOST_ORDERS))
    moment, axis = np.eye(3)[list(_AXES[orientation])]
    factors = response_factors(orders, radius, conductivity, frequency)
    return -1e6 * spacing**3 * coupling(source, moment, point, axis, radius, factors)
