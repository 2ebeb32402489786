"""Lowest-order edge elements on a mesh that is sheared to follow the surface, and their direct solver.

A cell has eight unknowns: A along its top and bottom, A down its two sides, and Ay at its corners. In the air
the vertical ones are gauged to zero. The unknowns on one column's left side and within it form a slab, which
touches only the next, so the matrix is block tridiagonal and every dipole costs a few matrix products.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array
from slingram.forward.section.mesh import Mesh
from slingram.parallel import kernel

Complex = NDArray[np.complex128]

_R = 1 / np.sqrt(12)  # a linear function's orthonormal coefficient, for a rise of 1
# By the cell's unknowns: top, bottom; left, right; corners top left, bottom left, top right, bottom right.
_ALONG, _ALONG_RISE = np.array([[0.5, 0.5, 0, 0, 0, 0, 0, 0], [-1, 1, 0, 0, 0, 0, 0, 0]])
_DOWN, _DOWN_RISE = np.array([[0, 0, 0.5, 0.5, 0, 0, 0, 0], [0, 0, -1, 1, 0, 0, 0, 0]])
_MEAN, _RISE_X, _RISE_Z, _TWIST = np.column_stack(
    [
        np.zeros((4, 4)),
        np.array([[0.25, 0.25, 0.25, 0.25], [-0.5, -0.5, 0.5, 0.5], [-0.5, 0.5, -0.5, 0.5], [1, -1, -1, 1]]),
    ]
)


class Elements:
    """What does not depend on conductivity, frequency or wavenumber.

    `basis` (columns, 8, 8) turns a cell's unknowns into the coefficients of `primary.project`. A field is
    (slabs, `kept`, dipoles), and `places` (rows, 8) finds each ground cell's unknowns in two adjacent slabs.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.air, self.areas = mesh.air, mesh.areas
        nodes, rows = len(mesh.z), len(mesh.depths) - 1
        self.side = nodes + rows  # Ay and the vertical edges, which two columns share
        self.kept, self.size = self.side + rows + 1, self.side + nodes  # the air's own edges are not wanted
        row, spare = np.arange(nodes - 1), 2 * self.size
        edge = self.side + (np.arange(nodes) - mesh.air) % nodes
        left = np.where(row < mesh.air, spare, nodes + row - mesh.air)
        right = np.where(row < mesh.air, spare, left + self.size)
        index = np.column_stack(
            [edge[:-1], edge[1:], left, right, row, row + 1, row + self.size, row + 1 + self.size]
        )
        self.index = np.minimum(index, self.size + self.side)
        self.places = (index - (self.size - self.kept) * (index >= self.size))[mesh.air :].copy()

        width, height = np.diff(mesh.x)[:, None, None], np.diff(mesh.z)[None, :, None]
        slope = mesh.slopes[:, None, None]
        stretch = np.hypot(1, slope)
        self.basis = _stack(
            _ALONG - slope * _DOWN, _R * _ALONG_RISE, _DOWN, _R * stretch * _DOWN_RISE,
            _MEAN, _R * _RISE_X, _R * _RISE_Z, _R * _R * _TWIST,
        )[:, 0]  # fmt: skip
        # The curl is the first of these plus ky times the second: Bx by 1 and x, By, and Bz by 1 and z.
        root = np.sqrt(width * height)[..., None]
        self._curl = root * _stack(
            -_RISE_Z / height, -_R * stretch * _TWIST / height, _ALONG_RISE / height - _DOWN_RISE / width,
            _RISE_X / width - slope * _RISE_Z / height, _R * _TWIST / width,
        )  # fmt: skip
        self._curl_by_ky = root * _stack(
            -_DOWN, -_R * stretch * _DOWN_RISE, 0 * _DOWN, _ALONG - slope * _DOWN, _R * _ALONG_RISE
        )

    def factor(self, induction: Array, wavenumber: float, spent: "Factor | None" = None) -> "Factor":
        """`induction` is ωμσ in each ground cell, in 1/m². A `spent` factor gives up its memory."""
        curl = self._curl + wavenumber * self._curl_by_ky
        stiffness, mass, weight = curl.mT @ curl, self.basis.mT @ self.basis, induction * self.areas
        size, side, kept, own = self.size, self.side, self.kept, self.kept - self.side
        matrix, carried = np.empty((size + side + 1,) * 2, complex), np.zeros((side, side), complex)
        steps = spent.steps if spent else np.empty((len(weight), kept + side, kept), complex)
        for column, step in enumerate(steps):
            _assemble(self.index, stiffness[column], mass[column], weight[column], carried, matrix)
            # The slab's own edges go first, which leaves two small inverses in place of one large.
            inner = np.linalg.inv(matrix[side:size, side:size])
            left, right = inner @ matrix[side:size, :side], inner @ matrix[side:size, size:-1]
            pivot = np.linalg.inv(matrix[:side, :side] - matrix[:side, side:size] @ left)
            ties = matrix[size:-1, :side] - matrix[size:-1, side:size] @ left
            pull, left = ties @ pivot, left[:own]
            carried = matrix[size:-1, size:-1] - matrix[size:-1, side:size] @ right - pull @ ties.T
            mixed = -left @ pivot
            step[:side, :side], step[side:kept, :side], step[:side, side:] = pivot, mixed, mixed.T
            step[side:kept, side:] = inner[:own, :own] - mixed @ left.T
            step[kept:, :side], step[kept:, side:] = pull, right[:own].T - pull @ left.T
        return Factor(steps, np.asarray(np.linalg.inv(carried), complex))

    def load(self, induction: Array, primary: NDArray[np.float32], spent: Complex | None = None) -> Complex:
        """The source of the scattered field: −iωμσ times the primary, tested against each element."""
        field = (
            np.empty((len(induction) + 1, self.kept, primary.shape[-1]), complex) if spent is None else spent
        )
        field.fill(0)
        _load(self.places, self.basis, induction * self.areas, primary, field.reshape(-1, primary.shape[-1]))
        return field


class Factor:
    """For each slab, its inverted pivot above its pull on the next slab's side; and the last side's pivot."""

    def __init__(self, steps: Complex, last: Complex) -> None:
        self.steps, self._last = steps, last

    def solve(self, field: Complex) -> Complex:
        """From a load to the scattered field, in place."""
        kept, side = field.shape[1], len(self._last)
        work = np.empty((kept + side, field.shape[2]), complex)
        for column, step in enumerate(self.steps):
            np.matmul(step, field[column], out=work)
            field[column] = work[:kept]
            field[column + 1, :side] -= work[kept:]
        field[-1, :side] = self._last @ field[-1, :side]
        for column in reversed(range(len(self.steps))):
            field[column] -= np.matmul(self.steps[column, kept:].T, field[column + 1, :side], out=work[:kept])
        return field


def _stack(*rows: Array) -> Array:
    return np.stack(np.broadcast_arrays(*rows), axis=-2)


@kernel
def _assemble(
    index: NDArray[np.intp], stiffness: Array, mass: Array, weight: Array, carried: Complex, matrix: Complex
) -> None:
    """One column's matrix: its slab, the next slab's side, and a last row for what is gauged away."""
    matrix.fill(0.0)
    for a in range(len(carried)):
        for b in range(len(carried)):
            matrix[a, b] = carried[a, b]
    air = len(index) - len(weight)
    for row in range(len(index)):
        conduction = weight[row - air] if row >= air else 0.0
        for a in range(8):
            for b in range(8):
                matrix[index[row, a], index[row, b]] += complex(stiffness[row, a, b], conduction * mass[a, b])


@kernel
def _load(
    places: NDArray[np.intp], basis: Array, weight: Array, primary: NDArray[np.float32], field: Complex
) -> None:
    kept, total = len(field) // (len(weight) + 1), np.empty(field.shape[1])
    for column in range(len(weight)):
        for row in range(len(places)):
            for unknown in range(8):
                total.fill(0.0)
                for coefficient in range(8):
                    factor, source = (
                        basis[column, coefficient, unknown] * weight[column, row],
                        primary[column, row, coefficient],
                    )
                    if factor != 0:
                        for dipole in range(len(total)):
                            total[dipole] += factor * source[dipole]
                target = field[column * kept + places[row, unknown]]
                for dipole in range(len(total)):
                    target[dipole] -= complex(0.0, total[dipole])


@kernel
def total_field(
    places: NDArray[np.intp], basis: Array, primary: NDArray[np.float32], slabs: Complex, out: Complex
) -> None:
    """One cell's coefficients, (8, dipoles), from its primary and the rows of its two slabs."""
    for coefficient in range(8):
        target, source = out[coefficient], primary[coefficient]
        for dipole in range(len(target)):
            target[dipole] = source[dipole]
        for unknown in range(8):
            factor, scattered = basis[coefficient, unknown], slabs[places[unknown]]
            if factor != 0:
                for dipole in range(len(target)):
                    target[dipole] += complex(
                        factor * scattered[dipole].real, factor * scattered[dipole].imag
                    )
