"""The layered ground's TE and TM reflections, summed along a path, with their derivatives.

Each layer has an admittivity y = σ + iωε and an impedivity z = iωμ, and u² = λ² + yz. Both modes obey one
recursion (Ward and Hohmann, Electromagnetic Theory for Geophysical Applications) in the intrinsic value
u/z for TE or u/y for TM. The result is analytic in y and z, so two complex derivatives a layer give those
of conductivity, permittivity, loss, susceptibility and viscosity.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.parallel import inline, kernel

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Index = NDArray[np.intp]

ADMITTIVITY, IMPEDIVITY, THICKNESS = range(3)  # the derivatives' axis
TE, TM = range(2)
_VERTICAL, _TANH, _SURFACE = range(3)  # rows of the scratch array


@inline
def _inverse(value: complex) -> complex:
    return value.conjugate() * (1.0 / (value.real * value.real + value.imag * value.imag))


@inline
def _root(value: complex) -> complex:
    """The principal root, without the library's costly care for overflow."""
    larger = np.sqrt(0.5 * (np.sqrt(value.real**2 + value.imag**2) + abs(value.real)))
    smaller = 0.5 * value.imag / larger
    if value.real >= 0:
        return complex(larger, smaller)
    return complex(abs(smaller), larger if value.imag >= 0 else -larger)


@inline
def _reflect(air: complex, inverse: Complex, scratch: Complex) -> complex:
    """One mode's coefficient, from the bottom up. `inverse` is 1/z or 1/y; `air` the intrinsic value."""
    last = len(inverse) - 1
    surface = scratch[_VERTICAL, last] * inverse[last]
    scratch[_SURFACE, last] = surface
    for layer in range(last - 1, -1, -1):
        intrinsic, tanh = scratch[_VERTICAL, layer] * inverse[layer], scratch[_TANH, layer]
        surface = intrinsic * (surface + intrinsic * tanh) * _inverse(intrinsic + surface * tanh)
        scratch[_SURFACE, layer] = surface
    return (air - surface) * _inverse(air + surface)


@inline
def _differentiate(
    mode: int,
    air: complex,
    inverse: Complex,
    medium: Complex,
    thickness: Real,
    scratch: Complex,
    out: Complex,
) -> None:
    """The derivatives of the coefficient that `_reflect` just made, by the chain rule from the top down."""
    last = len(inverse) - 1
    chain = -2 * air * _inverse((air + scratch[_SURFACE, 0]) ** 2)
    for layer in range(last + 1):
        vertical = scratch[_VERTICAL, layer]
        intrinsic = vertical * inverse[layer]
        if layer == last:
            by_intrinsic, by_vertical = chain, chain * inverse[layer]
            out[THICKNESS, layer] = 0
        else:
            tanh, below = scratch[_TANH, layer], scratch[_SURFACE, layer + 1]
            divisor = _inverse(intrinsic + below * tanh)
            by_intrinsic = chain * (below + 2 * intrinsic * tanh - scratch[_SURFACE, layer]) * divisor
            through = chain * intrinsic * (1 - tanh * tanh) * divisor * divisor
            by_phase = through * (intrinsic * intrinsic - below * below)
            by_vertical = by_intrinsic * inverse[layer] + by_phase * thickness[layer]
            out[THICKNESS, layer] = by_phase * vertical
            chain = through * intrinsic
        by_product = 0.5 * by_vertical * _inverse(vertical)
        out[ADMITTIVITY, layer] = by_product * medium[IMPEDIVITY, layer]
        out[IMPEDIVITY, layer] = by_product * medium[ADMITTIVITY, layer]
        out[IMPEDIVITY if mode == TE else ADMITTIVITY, layer] -= by_intrinsic * intrinsic * inverse[layer]


@inline
def _fill(wavenumber: complex, medium: Complex, thickness: Real, scratch: Complex) -> None:
    """What both modes share: u and tanh(u × thickness) in each layer."""
    for layer in range(medium.shape[1]):
        vertical = _root(wavenumber * wavenumber + medium[ADMITTIVITY, layer] * medium[IMPEDIVITY, layer])
        scratch[_VERTICAL, layer] = vertical
        if layer < len(thickness):
            echo = np.exp(-2 * vertical * thickness[layer])
            scratch[_TANH, layer] = (1 - echo) * _inverse(1 + echo)


@kernel
def integrate(
    nodes: Complex,
    weights: Complex,
    medium: Complex,
    thickness: Real,
    bounds: Index,
    coupling: Index,
    height: Real,
    differentiate: bool,
) -> tuple[Complex, Complex]:
    """Σ weight × reflection × exp(-2 u₀ height) for each row, and its derivatives (rows, 3, layers).

    `nodes` has the columns λ, u₀, u₀/z₀ and u₀/y₀. `weights` is (couplings, modes, nodes), where one mode
    means TE alone. `medium` is (soundings, 2, layers), and sounding i owns rows bounds[i] to bounds[i + 1].
    """
    layers = medium.shape[2]
    values = np.zeros(len(height), np.complex128)
    derivatives = np.zeros((len(height), 3, layers if differentiate else 0), np.complex128)
    scratch = np.empty((3, layers), np.complex128)
    slopes = np.empty((3, layers), np.complex128)
    inverse = np.empty((2, layers), np.complex128)
    for sounding in range(len(medium)):
        ground, depths = medium[sounding], thickness[sounding]
        for layer in range(layers):
            inverse[TE, layer] = _inverse(ground[IMPEDIVITY, layer])
            inverse[TM, layer] = _inverse(ground[ADMITTIVITY, layer])
        for node in range(len(nodes)):
            _fill(nodes[node, 0], ground, depths, scratch)
            damped_at, damping = 0.0, 1.0 + 0j
            for mode in range(weights.shape[1]):
                air = nodes[node, 2 + mode]
                coefficient = _reflect(air, inverse[mode], scratch)
                if differentiate:
                    _differentiate(mode, air, inverse[mode], ground, depths, scratch, slopes)
                for row in range(bounds[sounding], bounds[sounding + 1]):
                    if height[row] != damped_at:
                        damped_at, damping = height[row], np.exp(-2 * nodes[node, 1] * height[row])
                    weight = weights[coupling[row], mode, node] * damping
                    values[row] += weight * coefficient
                    for kind in range(3):
                        for layer in range(derivatives.shape[2]):
                            derivatives[row, kind, layer] += weight * slopes[kind, layer]
    return values, derivatives
