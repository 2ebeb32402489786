"""Compiled linear algebra for many small systems: independent groups, and soundings chained in a row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slingram.parallel import inline, kernel

Array = NDArray[np.float64]
Index = NDArray[np.intp]

_LANES = 32  # groups solved side by side, one in each lane of the vector registers


@kernel
def _cholesky(matrix: Array) -> None:
    """In place, on the lower triangle of (n, n, lanes). The diagonal is left holding its inverse."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            for k in range(j):
                _subtract(matrix[i, j], matrix[i, k], matrix[j, k])
            target, pivot = matrix[i, j], matrix[j, j]
            if j < i:
                for lane in range(_LANES):
                    target[lane] *= pivot[lane]
            else:
                for lane in range(_LANES):
                    target[lane] = 1 / np.sqrt(max(target[lane], 1e-12))


@inline
def _subtract(target: Array, first: Array, second: Array) -> None:
    for lane in range(_LANES):
        target[lane] -= first[lane] * second[lane]


@kernel
def _substitute(factor: Array, vector: Array, transposed: bool) -> None:
    size = len(factor)
    for count in range(size):
        i = size - 1 - count if transposed else count
        for earlier in range(count):
            k = size - 1 - earlier if transposed else earlier
            _subtract(vector[i], factor[k, i] if transposed else factor[i, k], vector[k])
        for lane in range(_LANES):
            vector[i, lane] *= factor[i, i, lane]


@inline
def beyond_linear(change: Any) -> Any:
    """About exp(change) − 1 − change, and held down for changes too large to trust."""
    return change * change / (2 + 0.5 * np.abs(change))


@kernel
def solve_groups(
    jacobian: Array,
    rows: Array,
    residual: Array,
    starts: Index,
    columns: Index,
    values: Array,
    strength: Array,
    damping: Array,
    pull: Array,
    exponential: Array,
    appraise: bool,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Each group's step, with A = diag(rows) J and H = AᵀA + Dᵀ diag(strength) D + diag(damping).

    D is in compressed rows. Returns the step H⁻¹ (Aᵀ residual + pull), its effect A step, the leverage of
    each datum, `Step.bend` and, if asked, the diagonals of H⁻¹ and of the resolution matrix H⁻¹AᵀA.
    """
    groups, data, size = jacobian.shape
    step, effect, leverage = np.empty((groups, size)), np.empty((groups, data)), np.empty((groups, data))
    bend, overshoot, back = np.empty((groups, size)), np.empty((size, _LANES)), np.empty((size, _LANES))
    variance, resolution = np.zeros((groups * appraise, size)), np.zeros((groups * appraise, size))
    a, matrix = np.zeros((data, size, _LANES)), np.empty((size, size, _LANES))
    right, work = np.zeros((size, _LANES)), np.empty((size, _LANES))
    scalar, total = np.zeros(_LANES), np.empty(_LANES)
    for first in range(0, groups, _LANES):
        count = min(_LANES, groups - first)
        matrix.fill(0.0)
        for lane in range(count):
            for d in range(data):
                for i in range(size):
                    a[d, i, lane] = jacobian[first + lane, d, i] * rows[first + lane, d]
            for i in range(size):
                matrix[i, i, lane], right[i, lane] = -damping[first + lane, i], -pull[first + lane, i]
        for lane in range(count, _LANES):
            a[:, :, lane] = 0.0
        # Everything accumulates with the sign turned, through the one inner loop.
        for d in range(data):
            for lane in range(count):
                scalar[lane] = residual[first + lane, d]
            for i in range(size):
                _subtract(right[i], a[d, i], scalar)
                for j in range(i + 1):
                    _subtract(matrix[i, j], a[d, i], a[d, j])
        for row in range(len(starts) - 1):
            for p in range(starts[row], starts[row + 1]):
                for q in range(starts[row], starts[row + 1]):
                    if columns[q] <= columns[p]:
                        target, product = matrix[columns[p], columns[q]], values[p] * values[q]
                        for lane in range(count):
                            target[lane] -= product * strength[first + lane, row]
        for i in range(size):
            for j in range(i + 1):
                for lane in range(_LANES):
                    matrix[i, j, lane] = -matrix[i, j, lane]
        _cholesky(matrix)
        _substitute(matrix, right, False)
        _substitute(matrix, right, True)
        for lane in range(count):
            for i in range(size):
                step[first + lane, i] = -right[i, lane]
        back.fill(0.0)
        for i in range(size):
            for lane in range(_LANES):
                overshoot[i, lane] = exponential[i] * beyond_linear(-right[i, lane])
        for d in range(data):
            scalar.fill(0.0)
            for i in range(size):
                _subtract(scalar, a[d, i], overshoot[i])
            for i in range(size):
                _subtract(back[i], a[d, i], scalar)
        _substitute(matrix, back, False)
        _substitute(matrix, back, True)
        for lane in range(count):
            for i in range(size):
                bend[first + lane, i] = -back[i, lane]
        for d in range(data):
            scalar.fill(0.0)
            total.fill(0.0)
            for i in range(size):
                _subtract(scalar, a[d, i], right[i])
                for lane in range(_LANES):
                    work[i, lane] = a[d, i, lane]
            _substitute(matrix, work, False)
            for i in range(size):
                _subtract(total, work[i], work[i])
            for lane in range(count):
                effect[first + lane, d], leverage[first + lane, d] = scalar[lane], -total[lane]
            if appraise:
                _substitute(matrix, work, True)
                for lane in range(count):
                    for i in range(size):
                        resolution[first + lane, i] += work[i, lane] * a[d, i, lane]
        for unit in range(size * appraise):
            work.fill(0.0)
            work[unit].fill(1.0)
            _substitute(matrix, work, False)
            for lane in range(count):
                for i in range(unit, size):
                    variance[first + lane, unit] += work[i, lane] ** 2
    return step, effect, leverage, bend, variance, resolution


@kernel
def factor_chain(
    jacobian: Array, rows: Array, starts: Index, columns: Index, values: Array
) -> tuple[Array, Array]:
    """Block elimination of JᵀJ + penalty, keeping only the ties of each sounding to the one before it.

    Returns each sounding's inverted pivot, and those ties, which join like unknowns only.
    """
    data, size = jacobian.shape[1:]
    soundings = (len(starts) - 1) // size
    inverses, ties = np.zeros((soundings, size, size)), np.zeros((soundings, size))
    for s in range(soundings):
        pivot, tie = inverses[s], ties[s]
        for d in range(data if s < len(jacobian) else 0):
            for i in range(size):
                factor = jacobian[s, d, i] * rows[s, d] ** 2
                for j in range(size):
                    pivot[i, j] += factor * jacobian[s, d, j]
        for i in range(size):
            for entry in range(starts[s * size + i], starts[s * size + i + 1]):
                j = columns[entry] - s * size
                if 0 <= j < size:
                    pivot[i, j] += values[entry]
                elif j == i - size and s < len(jacobian):
                    tie[i] += values[entry]
        if s:
            for i in range(size):
                for j in range(size):
                    pivot[i, j] -= tie[i] * inverses[s - 1, i, j] * tie[j]
        for k in range(size):  # Gauss-Jordan; a positive definite matrix needs no pivoting
            scale = 1 / pivot[k, k]
            pivot[k, k] = 1.0
            for j in range(size):
                pivot[k, j] *= scale
            for i in range(size):
                if i != k:
                    factor, pivot[i, k] = pivot[i, k], 0.0
                    for j in range(size):
                        pivot[i, j] -= factor * pivot[k, j]
    return inverses, ties


@kernel
def solve_chain(inverses: Array, ties: Array, vectors: Array) -> Array:
    """Apply the inverse that `factor_chain` prepared to vectors shaped (k, soundings, unknowns)."""
    soundings, size = ties.shape
    out, work = np.empty_like(vectors), np.empty(size)
    for k in range(len(vectors)):
        for s in range(soundings):
            for i in range(size):
                work[i] = vectors[k, s, i] - (ties[s, i] * out[k, s - 1, i] if s else 0.0)
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += inverses[s, i, j] * work[j]
                out[k, s, i] = total
        for s in range(soundings - 2, -1, -1):
            for i in range(size):
                work[i] = ties[s + 1, i] * out[k, s + 1, i]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += inverses[s, i, j] * work[j]
                out[k, s, i] -= total
    return out
