"""The field of currents on a grid's edges in the layered background: the exact inverse of its Yee operator.

In a layered ground the operator curl curl + iωμσ separates. Along x and y the difference operator's singular
vectors turn derivatives into wavenumbers, as Fourier's transform would on an even grid. Each pair of
wavenumbers then leaves two tridiagonal systems in z, for the TE and the TM mode, closed above and below by
the exact admittances of the air and the layers outside the box. So one application is four small matrix
products and one sweep.

Real and imaginary parts are held apart, on a leading axis, so that the products are real and the sweeps
vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array, centres
from slingram.forward.layered import MU_0
from slingram.forward.volume.background import Background
from slingram.forward.volume.grid import Grid
from slingram.parallel import inline, kernel

_PADDING_GROWTH = (1.2, 1.6, 2.1, 2.7, 3.2)  # from one cell to the next; the last repeats
_PADDING_REACH = 6  # times the box's longest side


def split(values: NDArray, kind: type) -> NDArray:
    """Real and imaginary parts on a new leading axis."""
    parts: NDArray = np.empty((2, *values.shape), kind)
    parts[0], parts[1] = values.real, values.imag
    return parts


def join(parts: NDArray) -> NDArray:
    values = np.empty(parts.shape[1:], np.result_type(parts, np.complex64))
    values.real, values.imag = parts
    return values


def _padding(first: float, reach: float) -> Array:
    widths = [first * _PADDING_GROWTH[0]]
    while sum(widths) < reach:
        widths.append(widths[-1] * _PADDING_GROWTH[min(len(widths), len(_PADDING_GROWTH) - 1)])
    return np.array(widths)


def _modes(nodes: Array, reach: float) -> tuple[Array, Array, Array]:
    """Wavenumbers of the padded axis, and its modes on the box's cells and nodes, shaped (slots, modes)."""
    inner = np.diff(nodes)
    before, after = _padding(inner[0], reach)[::-1], _padding(inner[-1], reach)
    widths = np.concatenate([before, inner, after])
    box = slice(len(before) - 1, len(before) + len(inner))
    # Geometric means let the padding grow fast at no loss (Ingerman, Druskin and Knizhnerman, "Optimal finite
    # difference grids and rational approximations of the square root").
    duals = np.sqrt(widths[1:] * widths[:-1])
    duals[box] = centres(widths)[box]
    difference = -np.diff(np.eye(len(widths)), axis=1) / np.sqrt(np.outer(widths, duals))
    left, wavenumbers, right = np.linalg.svd(difference)
    on_cells = (left / np.sqrt(widths)[:, None])[len(before) : len(before) + len(inner)]
    on_nodes = (right.T / np.sqrt(duals)[:, None])[box]
    return np.append(wavenumbers, 0), np.pad(on_cells, ((0, 1), (0, 0))), np.pad(on_nodes, ((0, 0), (0, 1)))


class Green:
    """Call it with edge currents (A m), held as `split` gives them, for their electric field (V/m)."""

    def __init__(self, grid: Grid, background: Background, frequency: float, kind: type) -> None:
        reach = _PADDING_REACH * max(np.ptp(grid.x), np.ptp(grid.y), grid.z[-1])
        (kx, x_cells, x_nodes), (ky, y_cells, y_nodes) = _modes(grid.x, reach), _modes(grid.y, reach)
        self._shape = grid.field_shape
        self._along_x: NDArray = np.array([x_cells, x_nodes, x_nodes], kind)
        self._from_x = np.ascontiguousarray(self._along_x.mT)
        self._from_y: NDArray = np.array([y_nodes, y_cells, y_nodes], kind)[:, None]
        self._along_y: NDArray = np.ascontiguousarray(self._from_y.mT)
        kx, ky = (k.ravel() for k in np.meshgrid(kx, ky))
        kx[-1] = 1.0  # no field has this mode; any wavenumber keeps it finite
        wavenumber = np.hypot(kx, ky)
        self._direction: NDArray = np.array([kx, ky] / wavenumber, kind)
        systems = _factor(wavenumber, 2j * np.pi * frequency * MU_0, grid.z, background)
        self._systems = [split(array, kind) for array in systems]
        levels = (2, 3, len(grid.z))
        self._half: NDArray = np.empty((*levels, len(grid.y), x_cells.shape[1]), kind)
        self._spectrum: NDArray = np.empty((*levels, y_cells.shape[1], x_cells.shape[1]), kind)

    def __call__(self, currents: NDArray, out: NDArray) -> NDArray:
        rows = (2, 3, self._shape[1] * self._shape[2], -1)
        np.matmul(currents.reshape(rows), self._along_x, out=self._half.reshape(rows))
        np.matmul(self._along_y, self._half, out=self._spectrum)
        _sweep(self._spectrum.reshape(2, 3, self._shape[1], -1), self._direction, *self._systems)
        np.matmul(self._from_y, self._spectrum, out=self._half)
        np.matmul(self._half.reshape(rows), self._from_x, out=out.reshape(rows))
        return out


def _factor(wavenumber: Array, induction: complex, z: Array, background: Background) -> tuple[NDArray, ...]:
    """L D Lᵀ of the TE and TM systems, and what ties Ez to the TM mode.

    With κ² = k² + iωμσ, the vertical current j and the longitudinal field's step Δe over a height h,
    Ez = (k Δe − iωμ j) / (κ² h). Putting that in the other equations leaves the TM system.
    """
    height, conductivity = np.diff(z)[:, None], background.between(z)[:, None]
    vertical = 1 / ((wavenumber**2 + induction * conductivity) * height)
    links = np.stack([np.broadcast_to(1 / (induction * height), vertical.shape), conductivity * vertical])
    halves = np.stack([wavenumber**2 / induction + conductivity, conductivity + 0 * wavenumber]) * height / 2
    load, below = background.admittances(wavenumber, induction, z[0], z[-1])
    inverse = np.empty((2, len(z), len(wavenumber)), complex)
    for level in range(len(height)):
        load = load + halves[:, level]
        inverse[:, level] = 1 / (load + links[:, level])
        load = load * links[:, level] * inverse[:, level] + halves[:, level]
    inverse[:, -1] = 1 / (load + below)
    return -inverse, links * inverse[:, :-1], wavenumber * vertical, -induction * vertical


@kernel
def _rotate(x: NDArray, y: NDArray, direction: NDArray) -> None:
    """Between (x, y) and (transverse, longitudinal); a reflection, and so its own inverse."""
    for mode in range(len(x)):
        along, across = direction[0, mode], direction[1, mode]
        x[mode], y[mode] = along * y[mode] - across * x[mode], along * x[mode] + across * y[mode]


@inline
def _row(array: NDArray, first: int, second: int) -> tuple[NDArray, NDArray]:
    return array[0, first, second], array[1, first, second]


@kernel
def _scale(values: tuple[NDArray, NDArray], factor: tuple[NDArray, NDArray]) -> None:
    (real, imag), (a, b) = values, factor
    for mode in range(len(real)):
        real[mode], imag[mode] = (
            a[mode] * real[mode] - b[mode] * imag[mode],
            a[mode] * imag[mode] + b[mode] * real[mode],
        )


@kernel
def _add(
    values: tuple[NDArray, NDArray], factor: tuple[NDArray, NDArray], other: tuple[NDArray, NDArray]
) -> None:
    (real, imag), (a, b), (c, d) = values, factor, other
    for mode in range(len(real)):
        real[mode] += a[mode] * c[mode] - b[mode] * d[mode]
        imag[mode] += a[mode] * d[mode] + b[mode] * c[mode]


@kernel
def _take(
    values: tuple[NDArray, NDArray], factor: tuple[NDArray, NDArray], other: tuple[NDArray, NDArray]
) -> None:
    (real, imag), (a, b), (c, d) = values, factor, other
    for mode in range(len(real)):
        real[mode] -= a[mode] * c[mode] - b[mode] * d[mode]
        imag[mode] -= a[mode] * d[mode] + b[mode] * c[mode]


@kernel
def _sweep(
    spectrum: NDArray, direction: NDArray, inverse: NDArray, carry: NDArray, tilt: NDArray, own: NDArray
) -> None:
    """Currents to fields, in place. Between the two rotations, component 0 is TE and component 1 is TM."""
    cells = spectrum.shape[2] - 1
    for part in range(2):
        for level in range(cells + 1):
            _rotate(spectrum[part, 0, level], spectrum[part, 1, level], direction)
    for level in range(cells):
        tie, vertical = (tilt[0, level], tilt[1, level]), _row(spectrum, 2, level)
        _take(_row(spectrum, 1, level), tie, vertical)
        _add(_row(spectrum, 1, level + 1), tie, vertical)
        for mode in range(2):
            _add(_row(spectrum, mode, level + 1), _row(carry, mode, level), _row(spectrum, mode, level))
    for level in range(cells, -1, -1):
        for mode in range(2):
            _scale(_row(spectrum, mode, level), _row(inverse, mode, level))
        if level < cells:
            for mode in range(2):
                _add(_row(spectrum, mode, level), _row(carry, mode, level), _row(spectrum, mode, level + 1))
            tie, vertical = (tilt[0, level], tilt[1, level]), _row(spectrum, 2, level)
            _scale(vertical, (own[0, level], own[1, level]))
            _add(vertical, tie, _row(spectrum, 1, level + 1))
            _take(vertical, tie, _row(spectrum, 1, level))
    for part in range(2):
        for level in range(cells + 1):
            _rotate(spectrum[part, 0, level], spectrum[part, 1, level], direction)
