"""The quasi-static reflection coefficient of layered ground and its derivatives, in vector registers.

With u = sqrt(λ² + iωμσ) and y = u / μr in a layer of thickness t, the admittance at its top follows from
the one at its bottom, Y', as Y = y (a − b e) / (a + b e), where a = y + Y', b = y − Y' and e = exp(−2ut).
Then R = (λ − Y) / (λ + Y). A sweep up the layers gives R and each layer's local derivatives, and a sweep
down multiplies them into the whole Jacobian.

Every inner loop runs over wavenumbers, free of branches and library calls. All of them work in one flat
array whose rows lie a constant apart, so the compiler can see that none overlap, and vectorises them.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.parallel import inline, kernel

Array = NDArray[np.float64]

MAX_NODES = 200  # and the length of a row
# Rows of a layer's work space. A complex quantity takes two: its real parts, then its imaginary parts.
_NODES, _ROOT, _DECAY, _CARRIED, _CHAIN, _BY_Y, _BY_PHASE, _BY_SIGMA, _ROWS = 0, 1, 3, 5, 7, 9, 11, 13, 15
_LAYER = _ROWS * MAX_NODES
# A layer's _CARRIED is the admittance at its bottom on the way up, and ∂R/∂Y at its top on the way down.
_REFLECTION, _BY_THICKNESS, _BY_KAPPA = _DECAY, _BY_PHASE, _BY_Y  # rows that are used again


@inline
def _at(start: int, row: int, node: int) -> np.uintp:
    return np.uintp(start + row * MAX_NODES + node)  # unsigned, or each use would be checked for a minus


@inline
def _get(work: Array, start: int, row: int, node: int) -> complex:
    return complex(work[_at(start, row, node)], work[_at(start, row + 1, node)])


@inline
def _put(work: Array, start: int, row: int, node: int, value: complex) -> None:
    work[_at(start, row, node)] = value.real
    work[_at(start, row + 1, node)] = value.imag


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
    a, b = a * x - b * y + 1 / 24, a * y + b * x
    a, b = a * x - b * y + 1 / 6, a * y + b * x
    a, b = a * x - b * y + 1 / 2, a * y + b * x
    a, b = a * x - b * y + 1, a * y + b * x
    a, b = a * x - b * y + 1, a * y + b * x
    for _ in range(6):
        a, b = a * a - b * b, 2 * a * b
    return complex(a, b)


@kernel
def _propagate(work: Array, start: int, count: int, k_squared: complex, thickness: float) -> None:
    for node in range(count):
        a, b = work[_at(start, _NODES, node)] ** 2 + k_squared.real, k_squared.imag
        real = np.sqrt(0.5 * (np.sqrt(a * a + b * b) + a))
        _put(work, start, _ROOT, node, complex(real, 0.5 * b / real))
    for node in range(count):
        root = _get(work, start, _ROOT, node)
        _put(work, start, _DECAY, node, _decay(2 * thickness * root.real, 2 * thickness * root.imag))


@kernel
def _climb(work: Array, start: int, count: int, reluctivity: complex) -> None:
    """Carry the admittance from a layer's bottom to its top, and keep ∂Y/∂Y', ∂Y/∂y and ∂Y/∂(ut)."""
    for node in range(count):
        y, below = _get(work, start, _ROOT, node) * reluctivity, _get(work, start, _CARRIED, node)
        a, b, e = y + below, y - below, _get(work, start, _DECAY, node)
        divisor = _inverse(a + b * e)
        ratio = (a - b * e) * divisor
        common = _scaled(y * e * divisor * divisor, 4.0)
        _put(work, start, _CARRIED - _ROWS, node, y * ratio)
        _put(work, start, _CHAIN, node, common * y)
        _put(work, start, _BY_Y, node, ratio - common * below)
        _put(work, start, _BY_PHASE, node, common * a * b)


@kernel
def _descend(work: Array, start: int, count: int, of_y: complex, of_phase: complex) -> None:
    """Turn a layer's derivatives of Y into those of R, and give ∂R/∂ln σ."""
    for node in range(count):
        above = _get(work, start, _CARRIED, node)
        by_y, by_phase = above * _get(work, start, _BY_Y, node), above * _get(work, start, _BY_PHASE, node)
        _put(work, start, _CARRIED + _ROWS, node, above * _get(work, start, _CHAIN, node))
        _put(work, start, _BY_Y, node, by_y)
        _put(work, start, _BY_PHASE, node, by_phase)
        slope = (by_y * of_y + by_phase * of_phase) * _inverse(_get(work, start, _ROOT, node))
        _put(work, start, _BY_SIGMA, node, slope)


@kernel
def _reflect(
    work: Array,
    count: int,
    induction: Array,
    thickness: Array,
    permeability: NDArray[np.complex128],
    columns: NDArray[np.intp],
) -> None:
    """Leave R, less its limit at large λ, in the air's space, and the derivatives in each layer's."""
    layers = len(induction)
    for layer in range(layers - 1, -1, -1):
        start, reluctivity, last = (layer + 1) * _LAYER, _inverse(permeability[layer]), layer == layers - 1
        _propagate(
            work, start, count, 1j * induction[layer] * permeability[layer], 0.0 if last else thickness[layer]
        )
        if not last:
            _climb(work, start, count, reluctivity)
            continue
        for node in range(count):
            _put(work, start, _CARRIED - _ROWS, node, _get(work, start, _ROOT, node) * reluctivity)
            _put(work, start, _BY_Y, node, 1 + 0j)

    surface = _inverse(permeability[0] + 1)
    limit = (permeability[0] - 1) * surface
    for node in range(count):
        wavenumber, admittance = work[_at(0, _NODES, node)], _get(work, 0, _CARRIED, node)
        divisor = _inverse(wavenumber + admittance)
        _put(work, 0, _REFLECTION, node, (wavenumber - admittance) * divisor - limit)
        _put(work, _LAYER, _CARRIED, node, _scaled(divisor * divisor, -2 * wavenumber))

    for layer in range(layers if columns[0] else 0):
        start, reluctivity = (layer + 1) * _LAYER, _inverse(permeability[layer])
        depth, half = thickness[layer] if layer < layers - 1 else 0.0, 0.5j * induction[layer]
        _descend(work, start, count, half, half * depth * permeability[layer])
        for node in range(count if columns[1] else 0):
            by_phase = _get(work, start, _BY_PHASE, node) * _get(work, start, _ROOT, node)
            _put(work, start, _BY_THICKNESS, node, _scaled(by_phase, depth))
        of_limit = 2 * surface * surface if layer == 0 else 0j
        for node in range(count if columns[2] else 0):
            through_y = _get(work, start, _BY_Y, node) * _get(work, start, _ROOT, node) * reluctivity
            _put(
                work,
                start,
                _BY_KAPPA,
                node,
                (_get(work, start, _BY_SIGMA, node) - through_y) * reluctivity - of_limit,
            )


@kernel
def _gather(work: Array, sources: NDArray[np.intp], out: Array) -> None:
    """Copy each complex row of `sources` into two rows of `out`."""
    for row in range(len(out)):
        start = sources[row // 2]
        for node in range(out.shape[1]):
            out[row, node] = work[_at(start, row % 2, node)]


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
    layers, count, most = conductivity.shape[1], jacobian.shape[3], slots.shape[1]
    work, sources = np.zeros((layers + 2) * _LAYER), np.full(count + 1, _REFLECTION * MAX_NODES)
    for layer in range(layers + 1):
        for node in range(len(nodes)):
            work[_at(layer * _LAYER, _NODES, node)] = nodes[node]
    for kind, row in enumerate((_BY_SIGMA, _BY_THICKNESS, _BY_KAPPA)):
        for layer in range(layers - (kind == 1) if columns[kind] else 0):
            sources[columns[kind] + layer] = (layer + 1) * _LAYER + row * MAX_NODES
    integrands, own = np.empty((2 * count + 2, len(nodes))), np.empty((most, len(nodes)))
    sums, induction = np.empty((most, 2 * count + 2)), np.empty(layers)
    done, place = np.empty(most, np.bool_), np.empty(most, np.intp)
    for sounding in range(len(slots)):
        mu, depths = permeability[sounding % len(permeability)], thickness[sounding % len(thickness)]
        surface = _inverse(mu[0] + 1)
        for slot in range(most):
            done[slot] = slots[sounding, slot] < 0
        for first in range(most):
            if done[first]:
                continue
            frequency, found = omega_mu[slots[sounding, first]], 0
            for slot in range(first, most):
                if not done[slot] and omega_mu[slots[sounding, slot]] == frequency:
                    done[slot], place[found], pair = True, slot, slots[sounding, slot]
                    for node in range(len(nodes)):
                        own[found, node] = weights[pair, node]
                    found += 1
            for layer in range(layers):
                induction[layer] = frequency * conductivity[sounding, layer]
            _reflect(work, len(nodes), induction, depths, mu, columns)
            _gather(work, sources, integrands)
            np.dot(own[:found], integrands.T, sums[:found])
            for n in range(found):
                slot, mirror = place[n], image[slots[sounding, place[n]]] * surface
                readings[sounding, slot] = complex(sums[n, 0], sums[n, 1]) + mirror * (mu[0] - 1)
                for column in range(count):
                    jacobian[sounding, slot, 0, column] = sums[n, 2 * column + 2]
                    jacobian[sounding, slot, 1, column] = sums[n, 2 * column + 3]
                if columns[2]:
                    jacobian[sounding, slot, 0, columns[2] - 1] += (2 * mirror * surface).real
                    jacobian[sounding, slot, 1, columns[2] - 1] += (2 * mirror * surface).imag
