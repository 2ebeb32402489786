"""A second, naive full-wave model to test against: Fresnel coefficients, summed along the real axis.

It shares neither recursion nor path with the product. It needs coils above the ground, and on the real
axis a little loss.
"""

import numpy as np
from scipy import special

MU_0, LIGHT = 4e-7 * np.pi, 299_792_458.0
EPSILON_0 = 1 / (MU_0 * LIGHT**2)


def reflections(wavenumber, air_vertical, frequency, conductivity, thickness, susceptibility, permittivity):
    omega = 2 * np.pi * frequency
    mu = np.r_[1, 1 + np.asarray(susceptibility)]
    epsilon = np.r_[1, np.asarray(permittivity) - 1j * np.asarray(conductivity) / (omega * EPSILON_0)]
    vertical = np.sqrt(wavenumber**2 - (omega / LIGHT) ** 2 * (mu * epsilon)[:, None])
    vertical[0] = air_vertical
    modes = []
    for medium in (mu, epsilon):
        total = 0
        for upper in reversed(range(len(mu) - 1)):
            above, below = vertical[upper] / medium[upper], vertical[upper + 1] / medium[upper + 1]
            fresnel = (above - below) / (above + below)
            echo = (
                total * np.exp(-2 * vertical[upper + 1] * thickness[upper]) if upper < len(thickness) else 0
            )
            total = (fresnel + echo) / (1 + fresnel * echo)
        modes.append(total)
    return modes


def real_axis(frequency, height, panels):
    """λ, u₀ and weights. λ = k₀ cos t below the air's branch point and k₀ cosh t above removes it."""
    air = 2 * np.pi * frequency / LIGHT
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def rule(end):
        edges = end * np.r_[0, np.geomspace(1e-9, 1 / panels, 40)[:-1], np.linspace(1 / panels, 1, panels)]
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()

    (grazing, first), (decay, second) = rule(np.pi / 2), rule(np.arcsinh(20 / (height * air)))
    wavenumber = air * np.r_[np.cos(grazing), np.cosh(decay)]
    vertical = air * np.r_[1j * np.sin(grazing), np.sinh(decay)]
    return wavenumber, vertical, np.abs(vertical) * np.r_[first, second]


def arch(frequency, height, panels):
    """For lossless ground, whose guided waves are poles on the axis: a low sine arch that never forks."""
    air, (nodes, weights) = 2 * np.pi * frequency / LIGHT, np.polynomial.legendre.leggauss(12)
    span = 10 * air
    edges = np.r_[np.linspace(0, span, panels), np.geomspace(span, span + 20 / height, panels)[1:]]
    half = np.diff(edges)[:, None] / 2
    along, step = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    rise = min(0.3, span / 5) * (along < span)
    wavenumber = along + 1j * rise * np.sin(np.pi * along / span)
    step = step * (1 + 1j * rise * np.pi / span * np.cos(np.pi * along / span))
    return wavenumber, np.sqrt(wavenumber**2 - air**2), step


def reading(orientation, spacing, frequency, height, ground, panels=1500, rule=real_axis):
    """In ppm of the static primary. "Ex" is the radial electric field of VCP's dipole, over iωμ₀."""
    wavenumber, vertical, weight = rule(frequency, height, panels)
    te, tm = reflections(wavenumber, vertical, frequency, *ground)
    x = wavenumber * spacing
    j0, j1 = (special.jv(0, x), special.jv(1, x)) if np.iscomplexobj(x) else (special.j0(x), special.j1(x))
    air = 2 * np.pi * frequency / LIGHT
    integrand = {
        "HCP": te * wavenumber**3 / vertical * j0,
        "PRP": te * wavenumber**2 * j1,
        "VCP": te * vertical * j1 / spacing + air**2 * tm * (wavenumber * j0 - j1 / spacing) / vertical,
        "Ex": tm * wavenumber * j0 - (te + tm) * j1 / spacing,
    }[orientation]
    return -1e6 * spacing**3 * np.sum(weight * integrand * np.exp(-2 * vertical * height))
