"""The secondary field of any primary field, by conjugate gradients preconditioned with the background.

With G the background's response and Δ each edge's excess of conductivity times volume, the secondary field s
solves (G⁻¹ − Δ) s = Δ p. The matrix is complex symmetric, which suits COCG (van der Vorst and Melissen, "A
Petrov-Galerkin type method for solving Ax = b, where A is symmetric complex"). Every residual is a current
inside the box, so G⁻¹ is never applied and nothing outside the box is stored. The number of iterations goes
with the square root of the contrast, whatever the size of the cells.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.forward.axes import Array
from slingram.forward.volume.background import Background
from slingram.forward.volume.green import Green, join, split
from slingram.forward.volume.grid import Grid
from slingram.parallel import kernel

_MOST_ITERATIONS = 5000
_SINGLE_TOLERANCE = 1e-5  # single precision serves down to this tolerance
_SINGLE_CONTRAST = 2e3  # and up to this excess over the background


@dataclass(frozen=True, eq=False)
class Field:
    """One source's fields on the edges, the excess currents (A m) they drive, and what is unsolved."""

    primary: NDArray
    total: NDArray
    currents: NDArray
    residual: NDArray
    iterations: int


class Solver:
    """For one ground and frequency, and one thread. `conductivity` (S/m) is zero in air.

    `tolerance` is the relative error allowed in a field. That of a `reaction` is about its square.
    """

    def __init__(
        self,
        grid: Grid,
        background: Background,
        conductivity: Array,
        frequency: float,
        tolerance: float = 3e-3,
    ) -> None:
        self.grid, self.tolerance = grid, tolerance
        layered = np.broadcast_to(background.between(grid.z)[:, None, None], grid.shape)
        single = tolerance >= _SINGLE_TOLERANCE and (conductivity / layered).max() <= _SINGLE_CONTRAST
        self._kind = np.float32 if single else np.float64
        self._green = Green(grid, background, frequency, self._kind)
        actual = np.maximum(conductivity, 0.1 * layered)  # weighs errors, which count for little in air
        self._excess, self._actual, self._layered = (
            grid.to_edges(cells).astype(self._kind).ravel()
            for cells in (conductivity - layered, actual, layered)
        )

    def radiate(self, currents: NDArray) -> NDArray:
        """The field (V/m) in the background alone of currents (A m) on the edges."""
        parts = split(currents, self._kind)
        return join(self._green(parts, np.empty_like(parts)))

    def solve(self, primary: NDArray) -> Field:
        """`primary` is the source's field in the background alone."""
        size = float(np.abs(primary).max()) or 1.0  # squares of fields in SI units underflow single precision
        total = split(primary.ravel(), self._kind)
        total /= size
        residual = total * self._excess
        step, direction, source = np.empty_like(total), np.zeros_like(total), np.zeros_like(total)
        before, moved, energy = 1 + 0j, 0.0, 0.0
        for iteration in range(_MOST_ITERATIONS):
            product, error = _measure(residual, self._green(residual, step), self._layered)
            if max(error, moved) <= self.tolerance**2 * energy or product == 0:
                field, left = (join(parts).reshape(primary.shape) * size for parts in (total, residual))
                currents = field * self._excess.reshape(field.shape)
                return Field(primary.astype(field.dtype, copy=False), field, currents, left, iteration)
            curvature = _turn(self._pair(product / before), step, residual, direction, source, self._excess)
            length, before = self._pair(product / curvature), product
            moved, energy = _advance(length, direction, source, self._excess, self._actual, total, residual)
        raise InputError(
            f"the 3D solver did not converge in {_MOST_ITERATIONS} iterations: lessen the contrasts"
        )

    def _pair(self, value: complex) -> NDArray:
        return np.array([value.real, value.imag], self._kind)

    @staticmethod
    def reaction(receiver: Field, source: Field) -> complex:
        """∫ receiver's primary · source's excess currents: by reciprocity, the anomaly that it reads.

        The second term makes the sum stationary, so that its error is the product of the two fields' errors.
        """
        secondary = receiver.total - receiver.primary
        return complex(
            receiver.primary.ravel() @ source.currents.ravel() + secondary.ravel() @ source.residual.ravel()
        )

    def sensitivity(self, receiver: Field, source: Field) -> NDArray[np.complex128]:
        """The derivative of the reaction by each cell's conductivity."""
        return self.grid.to_cells(receiver.total * source.total)


@kernel
def _measure(residual: NDArray, step: NDArray, weight: NDArray) -> tuple[complex, float]:
    """The unconjugated product of the two, and the energy of the step."""
    real = imag = energy = 0.0
    for edge in range(len(weight)):
        a, b, c, d = residual[0, edge], residual[1, edge], step[0, edge], step[1, edge]
        real += a * c - b * d
        imag += a * d + b * c
        energy += weight[edge] * (c * c + d * d)
    return complex(real, imag), energy


@kernel
def _renew(factor: NDArray, fresh: NDArray, values: NDArray) -> None:
    a, b = factor[0], factor[1]
    for edge in range(values.shape[1]):
        c, d = values[0, edge], values[1, edge]
        values[0, edge], values[1, edge] = fresh[0, edge] + a * c - b * d, fresh[1, edge] + a * d + b * c


@kernel
def _turn(
    factor: NDArray, step: NDArray, residual: NDArray, direction: NDArray, source: NDArray, excess: NDArray
) -> complex:
    """Make the next direction and the currents whose field it is. Returns the matrix's curvature along it."""
    _renew(factor, step, direction)
    _renew(factor, residual, source)
    real = imag = 0.0
    for edge in range(len(excess)):
        a, b = direction[0, edge], direction[1, edge]
        c, d = source[0, edge] - excess[edge] * a, source[1, edge] - excess[edge] * b
        real += a * c - b * d
        imag += a * d + b * c
    return complex(real, imag)


@kernel
def _advance(
    length: NDArray,
    direction: NDArray,
    source: NDArray,
    excess: NDArray,
    weight: NDArray,
    total: NDArray,
    residual: NDArray,
) -> tuple[float, float]:
    """Move along the direction. Returns the energies of the move and of the field."""
    a, b = length[0], length[1]
    for edge in range(len(excess)):
        c = source[0, edge] - excess[edge] * direction[0, edge]
        d = source[1, edge] - excess[edge] * direction[1, edge]
        residual[0, edge] -= a * c - b * d
        residual[1, edge] -= a * d + b * c
    moved = energy = 0.0
    for edge in range(len(excess)):
        c, d = direction[0, edge], direction[1, edge]
        real, imag = total[0, edge] + a * c - b * d, total[1, edge] + a * d + b * c
        total[0, edge], total[1, edge] = real, imag
        moved += weight[edge] * (c * c + d * d)
        energy += weight[edge] * (real * real + imag * imag)
    return moved * (a * a + b * b), energy
