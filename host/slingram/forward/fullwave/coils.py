"""How each coil pair weighs the ground's reflections, in ppm of its static primary field.

After Ward and Hohmann, Electromagnetic Theory for Geophysical Applications. A transmitter loop is
centred where the dipole would be, and lies across it.
"""

import numpy as np
from scipy import special

from slingram.forward.fullwave.fields import Coupling, Source
from slingram.forward.fullwave.kernel import Complex
from slingram.forward.fullwave.path import Path

_RINGS, _SPOKES = 5, 20  # dipoles that stand for an upright loop; good to 1e-5 at half the spacing


def _per_primary(source: Source) -> float:
    """1e6 over the static field in the transmitter's plane, for a moment of 4π."""
    spacing, radius = source.spacing, source.radius
    if radius < 1e-2 * spacing:  # where the closed form cancels
        return -1e6 * spacing**3 / (1 + 9 / 8 * (radius / spacing) ** 2)
    parameter = 4 * radius * spacing / (radius + spacing) ** 2
    elliptic = special.ellipk(parameter) / (radius + spacing) + special.ellipe(parameter) / (radius - spacing)
    return float(1e6 * np.pi * radius**2 / (2 * elliptic))


def _level_source(path: Path, source: Source, order: int) -> Complex:
    """J(λ spacing) for a vertical dipole, times 2 J₁(λ radius) / (λ radius) for a loop."""
    if source.radius == 0:
        return path.bessel(order, source.spacing)
    if source.radius < source.spacing:
        product = path.bessel(order, source.spacing) * special.jv(1, path.wavenumber * source.radius)
    else:
        product = path.bessel(1, source.radius) * special.jv(order, path.wavenumber * source.spacing)
    return 2 * product / (path.wavenumber * source.radius)


def _horizontal_coplanar(path: Path, source: Source) -> tuple[Complex, None]:
    factor = path.wavenumber**3 / source.vertical(path)
    return _per_primary(source) * factor * _level_source(path, source, 0), None


def _perpendicular(path: Path, source: Source) -> tuple[Complex, None]:
    return _per_primary(source) * path.wavenumber**2 * _level_source(path, source, 1), None


def _vertical_coplanar(path: Path, source: Source) -> tuple[Complex, Complex | None]:
    vertical = source.vertical(path)
    te, tm = np.zeros_like(vertical), np.zeros_like(vertical)
    for place, share in _disc(source.radius):
        distance = source.spacing - place.real
        scale = share * _per_primary(source) * np.exp(-vertical * place.imag)
        radial = path.bessel(1, distance) / distance
        te += scale * vertical * radial
        tm += scale * (path.wavenumber * path.bessel(0, distance) - radial) / vertical
    return te, source.air_wavenumber**2 * tm if source.displacement else None


def _disc(radius: float) -> list[tuple[complex, float]]:
    """A loop is a sheet of dipoles: their places (along the boom + i × up) and shares of the moment."""
    if radius == 0:
        return [(0j, 1.0)]
    areas, shares = np.polynomial.legendre.leggauss(_RINGS)
    directions = np.exp(2j * np.pi * (np.arange(_SPOKES) + 0.5) / _SPOKES)
    return [
        (radius * np.sqrt((1 + area) / 2) * direction, share / (2 * _SPOKES))
        for area, share in zip(areas, shares, strict=True)
        for direction in directions
    ]


COUPLINGS: dict[str, Coupling] = {
    "HCP": _horizontal_coplanar,
    "VCP": _vertical_coplanar,
    "PRP": _perpendicular,
}
