"""The quasi-static reflection coefficient of layered ground and its derivatives, in vector registers.

With u = sqrt(λ² + iωμσ) and y = u / μr in a layer of thickness t, the admittance at its top follows from
the one at its bottom, Y', as Y = y (a − b e) / (a + b e), where a = y + Y', b = y − Y' and e = exp(−2ut).
Then R = (λ − Y) / (λ + Y). A sweep up the layers gives R and each layer's local derivatives, and a sweep
down multiplies them into the whole Jacobian.

Every inner loop runs over wavenumbers, free of branches and library calls, on real and imaginary parts held
apart, so that the compiler vectorises it.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.parallel import inline, kernel

Array = NDArray[np.float64]

# Rows of a layer's work space. Each complex quantity takes two.
_ROOT, _DECAY, _CHAIN, _BY_Y, _BY_PHASE, _ROWS = 0, 2, 4, 6, 8, 10


@inline
def _get(work: Array, row: int, node: int) -> complex:
    return complex(work[row, node], work[row + 1, node])


@inline
def _put(work: Array, row: int, node: int, value: complex) -> None:
    work[row, node] = value.real
    work[row + 1, node] = value.imag


@inline
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inline
def _inverse(value: complex) -> complex:
    return _scaled(value.conjugate(), 1.0 / (value.real * value.real + value.imag * value.imag))


@inline
def _decay(real: float, imag: float) -> complex:
    """exp(−z) for 0 ≤ Im z ≤ Re z, within 1e-10: Taylor's series at z/64, squared six times."""
    x, y = -min(real, 40.0) / 64, -min(imag, 40.0) / 64
    a, b = 1 / 120 + x / 720, y / 720
    for coefficient in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        a, b = a * x - b * y + coefficient, a * y + b * x
    for _ in range(6):
        a, b = a * a - b * b, 2 * a * b
    return complex(a, b)


@kernel
def _propagate(nodes: Array, k_squared: complex, thickness: float, work: Array) -> None:
    for node in range(len(nodes)):
        a, b = nodes[node] * nodes[node] + k_squared.real, k_squared.imag
        real = np.sqrt(0.5 * (np.sqrt(a * a + b * b) + a))
        imag = 0.5 * b / real
        _put(work, _ROOT, node, complex(real, imag))
        _put(work, _DECAY, node, _decay(2 * thickness * real, 2 * thickness * imag))


@kernel
def _climb(reluctivity: complex, admittance: Array, work: Array) -> None:
    """Carry the admittance from a layer's bottom to its top, and keep ∂Y/∂Y', ∂Y/∂y and ∂Y/∂(ut)."""
    for node in range(admittance.shape[1]):
        y, below, e = (
            _get(work, _ROOT, node) * reluctivity,
            _get(admittance, 0, node),
            _get(work, _DECAY, node),
        )
        a, b = y + below, y - below
        divisor = _inverse(a + b * e)
        ratio = (a - b * e) * divisor
        common = _scaled(y * e * divisor * divisor, 4.0)
        _put(admittance, 0, node, y * ratio)
        _put(work, _CHAIN, node, common * y)
        _put(work, _BY_Y, node, ratio - common * below)
        _put(work, _BY_PHASE, node, common * a * b)


@kernel
def _descend(chain: Array, work: Array, of_y: complex, of_phase: complex, slope: Array) -> None:
    """Turn a layer's derivatives of Y into those of R, and give ∂R/∂ln σ."""
    for node in range(chain.shape[1]):
        above = _get(chain, 0, node)
        by_y, by_phase = above * _get(work, _BY_Y, node), above * _get(work, _BY_PHASE, node)
        _put(chain, 0, node, above * _get(work, _CHAIN, node))
        _put(work, _BY_Y, node, by_y)
        _put(work, _BY_PHASE, node, by_phase)
        _put(slope, 0, node, (by_y * of_y + by_phase * of_phase) * _inverse(_get(work, _ROOT, node)))


@kernel
def _transform(weights: Array, integrands: Array, count: int, out: Array) -> None:
    for column in range(count):
        real, imag = 0.0, 0.0
        for node in range(len(weights)):
            real += weights[node] * integrands[column, 0, node]
            imag += weights[node] * integrands[column, 1, node]
        out[0, column], out[1, column] = real, imag


@kernel
def _reflect(
    nodes: Array,
    induction: Array,
    thickness: Array,
    permeability: NDArray[np.complex128],
    columns: NDArray[np.intp],
    work: Array,
    integrands: Array,
) -> None:
    """Fill `integrands` with R less its limit at large λ, then with the derivatives that `columns` places."""
    layers = len(induction)
    carried = work[layers]
    for layer in range(layers - 1, -1, -1):
        here, reluctivity = work[layer], _inverse(permeability[layer])
        last = layer == layers - 1
        _propagate(
            nodes, 1j * induction[layer] * permeability[layer], 0.0 if last else thickness[layer], here
        )
        if last:
            for node in range(len(nodes)):
                _put(carried, 0, node, _get(here, _ROOT, node) * reluctivity)
                _put(here, _BY_Y, node, 1 + 0j)
        else:
            _climb(reluctivity, carried, here)

    surface = _inverse(permeability[0] + 1)
    limit = (permeability[0] - 1) * surface
    for node in range(len(nodes)):
        divisor = _inverse(nodes[node] + _get(carried, 0, node))
        _put(integrands[0], 0, node, (nodes[node] - _get(carried, 0, node)) * divisor - limit)
        _put(carried, 0, node, _scaled(divisor * divisor, -2 * nodes[node]))
    if not columns[0]:
        return

    for layer in range(layers):
        here, reluctivity, slope = work[layer], _inverse(permeability[layer]), integrands[columns[0] + layer]
        depth = thickness[layer] if layer < layers - 1 else 0.0
        half = 0.5j * induction[layer]
        _descend(carried, here, half, half * depth * permeability[layer], slope)
        if columns[1] and layer < layers - 1:
            out = integrands[columns[1] + layer]
            for node in range(len(nodes)):
                _put(out, 0, node, _scaled(_get(here, _BY_PHASE, node) * _get(here, _ROOT, node), depth))
        if columns[2]:
            out = integrands[columns[2] + layer]
            of_limit = 2 * surface * surface if layer == 0 else 0j
            for node in range(len(nodes)):
                through_y = _get(here, _BY_Y, node) * _get(here, _ROOT, node) * reluctivity
                _put(out, 0, node, (_get(slope, 0, node) - through_y) * reluctivity - of_limit)


@kernel
def respond(
    nodes: Array,
    weights: Array,
    image: Array,
    omega_mu: Array,
    slots: NDArray[np.intp],
    conductivity: Array,
    thickness: Array,
    permeability: NDArray[np.complex128],
    columns: NDArray[np.intp],
    readings: NDArray[np.complex128],
    jacobian: Array,
) -> None:
    """Readings and Jacobians of soundings. `slots` holds each one's pairs, as rows of `weights`, or −1.

    `columns` gives, counted from 1, where the derivatives by ln σ, ln t and κ start; 0 leaves one out.
    `thickness` and `permeability` have a row for each sounding, or one for all.
    """
    layers, count = conductivity.shape[1], jacobian.shape[3]
    work = np.zeros((layers + 1, _ROWS, len(nodes)))
    integrands = np.empty((count + 1, 2, len(nodes)))
    induction, total = np.empty(layers), np.empty((2, 1))
    slopes = integrands[1:]
    done = np.empty(slots.shape[1], np.bool_)
    for sounding in range(len(slots)):
        pairs = slots[sounding]
        mu, depths = permeability[sounding % len(permeability)], thickness[sounding % len(thickness)]
        surface = _inverse(mu[0] + 1)
        for slot in range(len(pairs)):
            done[slot] = pairs[slot] < 0
        for first in range(len(pairs)):
            if done[first]:
                continue
            for layer in range(layers):
                induction[layer] = omega_mu[pairs[first]] * conductivity[sounding, layer]
            _reflect(nodes, induction, depths, mu, columns, work, integrands)
            for slot in range(first, len(pairs)):
                pair = pairs[slot]
                if done[slot] or omega_mu[pair] != omega_mu[pairs[first]]:
                    continue
                done[slot] = True
                _transform(weights[pair], integrands, 1, total)
                readings[sounding, slot] = (
                    complex(total[0, 0], total[1, 0]) + image[pair] * (mu[0] - 1) * surface
                )
                _transform(weights[pair], slopes, count, jacobian[sounding, slot])
                if columns[2]:
                    of_limit = 2 * image[pair] * surface * surface
                    jacobian[sounding, slot, 0, columns[2] - 1] += of_limit.real
                    jacobian[sounding, slot, 1, columns[2] - 1] += of_limit.imag
