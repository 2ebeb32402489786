"""Primary fields of magnetic dipoles in the air over a layered background.

In the ground such a field is purely TE: (∂ψ/∂y, −∂ψ/∂x, 0), with ψ a Hankel transform that depends only on
the distance, the depth and the dipole's height. ψ is tabulated, and differenced on the grid itself, so that
the field is free of divergence there too and leaves no false charges.
"""

from functools import cache

import libdlf
import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array, centres
from slingram.forward.layered import MU_0
from slingram.forward.volume.background import Background
from slingram.forward.volume.grid import Grid
from slingram.parallel import kernel

_SHARPEST = 0.6  # cells: the field of a dipole closer than this is smoothed to what the grid can hold
_DECADES = 7  # of distance in a table, from a fiftieth of the finest cell


@cache
def _filter() -> tuple[Array, Array, Array]:
    """Wavenumbers, distances from 1 up, and the J0 and J1 / distance transforms between them.

    The distances are spaced as the filter is, so that all share their wavenumbers (a lagged convolution).
    """
    base, j0, j1 = libdlf.hankel.key_401_2009()
    step = np.log(base[1] / base[0])
    count = int(_DECADES * np.log(10) / step)
    distances = np.exp(step * np.arange(count))
    matrices = np.zeros((2, count, count + len(base) - 1))
    for row, distance in enumerate(distances):
        matrices[:, row, count - 1 - row :][:, : len(base)] = j0 / distance, j1 / distance**2
    return base[0] * np.exp(step * np.arange(1 - count, len(base))), distances, matrices


class Dipoles:
    """Fields on one grid at one frequency, divided by −iωμ.

    So scaled, a dipole's field is also its adjoint source: its product with currents on the edges (A m) is
    the magnetic field (A/m) that they make at the dipole, along its moment.
    """

    def __init__(
        self, grid: Grid, background: Background, frequency: float, cell: float | None = None
    ) -> None:
        """`cell` is the width (m) of the cells under the dipoles, by default the finest."""
        self._grid = grid
        # One more cell on each side holds the differences across the outermost edges.
        self._x, self._y = (
            centres(np.pad(nodes, 1, mode="reflect", reflect_type="odd")) for nodes in (grid.x, grid.y)
        )
        self._cell = cell or max(np.diff(grid.x).min(), np.diff(grid.y).min())
        self._nearest = self._cell / 50
        self._wavenumbers = _filter()[0] / self._nearest
        self._transmission = background.transmission(self._wavenumbers, 2j * np.pi * frequency * MU_0, grid.z)
        self._tables: dict[tuple[float, int], Array] = {}

    def _table(self, height: float, order: int) -> Array:
        """ψ, over the distance if the dipole is horizontal, shaped (distances, 2 × depths)."""
        if (height, order) not in self._tables:
            # Near a dipole, continue its field from farther off by Taylor's series: an error of second order.
            lift = (_SHARPEST * self._cell - height - self._grid.z).clip(0)[:, None] * self._wavenumbers
            spectrum = self._transmission * np.exp(-height * self._wavenumbers - lift) * (1 + lift)
            spectrum[np.abs(spectrum) < 1e-100] = 0  # subnormal numbers are slow
            parts = np.ascontiguousarray(spectrum.T).view(float)
            self._tables[height, order] = (
                _filter()[2][order] @ parts / (4 * np.pi * self._nearest ** (order + 1))
            )
        return self._tables[height, order]

    def field(self, place: tuple[float, float, float], moment: tuple[float, float, float]) -> NDArray:
        """Of a dipole at x, y and a height (m) of zero or more, whose moment (A m²) is east, north and up."""
        east, north = np.meshgrid(self._x - place[0], self._y - place[1])
        distances = _filter()[1]
        position = np.log(np.hypot(east, north).clip(1e-30) / self._nearest) / np.log(distances[1])
        potential = np.zeros((*east.shape, 2 * len(self._grid.z)))
        if moment[2]:
            _gather(self._table(place[2], 0), position, np.full(east.shape, float(moment[2])), potential)
        if moment[0] or moment[1]:
            _gather(self._table(place[2], 1), position, -moment[0] * east - moment[1] * north, potential)
        field = np.zeros(self._grid.field_shape, np.complex64)
        _curl(potential, 1 / np.diff(self._x), 1 / np.diff(self._y), field)
        return field


@kernel
def _gather(table: Array, position: Array, factor: Array, out: Array) -> None:
    """Add `factor` times the table's rows, interpolated by cubics."""
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            place = min(max(position[j, i], 1.0), len(table) - 3.0)
            row = int(place)
            t = place - row
            outer, inner = factor[j, i] * t * (t - 1) / 6, factor[j, i] * (t + 1) * (t - 2) / 2
            a, b, c, d = -outer * (t - 2), inner * (t - 1), -inner * t, outer * (t + 1)
            for k in range(out.shape[2]):
                out[j, i, k] += (
                    a * table[row - 1, k] + b * table[row, k] + c * table[row + 1, k] + d * table[row + 2, k]
                )


@kernel
def _curl(potential: Array, per_x: Array, per_y: Array, field: NDArray) -> None:
    rows, columns = field.shape[2:]
    for j in range(rows):
        for i in range(columns):
            here, south, west = potential[j + 1, i + 1], potential[j, i + 1], potential[j + 1, i]
            by_y, by_x = per_y[j] * (i < columns - 1), per_x[i] * (j < rows - 1)
            for k in range(field.shape[1]):
                real, imag = 2 * k, 2 * k + 1
                field[0, k, j, i] = complex(
                    (here[real] - south[real]) * by_y, (here[imag] - south[imag]) * by_y
                )
                field[1, k, j, i] = complex(
                    (west[real] - here[real]) * by_x, (west[imag] - here[imag]) * by_x
                )
