"""A dipole's field in free space, averaged over the cells of a mesh.

Any vector potential with the right curl will do, since the ground's charges absorb the rest. We take the one
with no vertical part, A = curl(ψ ẑ), which over flat layers needs no charges at all. With K0(ky ρ) / 2π the
transform of 1/4πr and G its integral from z downwards, ψ is K0, −∂G/∂x and −i ky G for a dipole along z, x
and y. It does not depend on frequency or on the ground, so it is tabulated once.

A cell keeps the field's projection on the elements' own polynomials, so no singularity is ever sampled.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from slingram.forward.axes import Array
from slingram.forward.section.mesh import Mesh
from slingram.parallel import inline, kernel

Singles = NDArray[np.float32]

COEFFICIENTS = 8  # orthonormal on a cell: Ax by 1 and z; Az by 1 and x; Ay by 1, x, z and xz
_STEPS = 256  # of the table, evenly in the fourth root of distance
_PANELS = 32


@lru_cache(maxsize=4)
def _tables(wavenumbers: tuple[float, ...], extent: float, above: bool) -> Singles:
    """(dipole axis, |x|, z, Ax and Ay for each wavenumber). With `above`, z starts at −extent."""
    step = extent * (np.arange(_STEPS + 1) / _STEPS) ** 4
    x = np.append(step[1] / 2, step[1:])[:, None]
    z = np.concatenate([-step[:0:-1], step]) if above else step
    distance, tables = np.hypot(x, z), np.empty((3, len(x), len(z), 2, len(wavenumbers)), np.float32)
    angle = np.arctan2(z, x)
    for n, k in enumerate(wavenumbers):
        first, second = special.k0(k * distance) / (2 * np.pi), k * special.k1(k * distance) / (2 * np.pi)
        whole = _downwards(first, z) + first[:, -1:] / k
        # ∂G/∂x is an integral over the angle, in which it stays bounded beside the dipole.
        slope = -_downwards(second * distance, angle) - (second * distance)[:, -1:] * (
            np.pi / 2 - angle[:, -1:]
        )
        tables[0, ..., 0, n], tables[0, ..., 1, n] = -k * slope, k * k * whole - second * z / distance
        tables[1, ..., 0, n], tables[1, ..., 1, n] = k * k * whole, -k * slope
        tables[2, ..., 0, n], tables[2, ..., 1, n] = k * first, second * x / distance
    tables[abs(tables) < 1e-18] = 0  # subnormal numbers are slow
    return tables.reshape(*tables.shape[:3], -1)


def _downwards(values: Array, places: Array) -> Array:
    """The integral from each place to the last."""
    pieces = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(places)
    return np.column_stack([np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1], np.zeros(len(values))])


def project(mesh: Mesh, dipoles: Array, wavenumbers: Array) -> Singles:
    """Shaped (wavenumbers, columns, rows, coefficients, dipoles).

    A dipole is x, z and its moment along x, y and z. Those along y have no other part, and lack a factor −i.
    """
    extent = float(4 ** np.ceil(np.log(max(np.ptp(mesh.x), mesh.z[-1] + np.ptp(mesh.level))) / np.log(4)))
    tables = _tables(tuple(wavenumbers), extent, bool(mesh.level.any()))
    out = np.empty((len(wavenumbers), *mesh.areas.shape, COEFFICIENTS, len(dipoles)), np.float32)
    _project(tables, extent, mesh.x, mesh.level, np.ascontiguousarray(mesh.depths), dipoles, out)
    return out


@kernel
def _gauss_points(low: float, high: float, gap: float, points: Array) -> int:
    """Places and weights, on panels that grow away from a dipole at 0 and `gap` from the cell."""
    count, start = 0, low
    while start < high and count < 2 * _PANELS:
        length = 0.5 * max(gap, start if start >= 0 else -start / 1.5)
        stop = high if start + 1.3 * length > high or count == 2 * _PANELS - 2 else start + length
        if start < 0 < stop and gap < stop - start:
            stop = 0.0  # the field of a horizontal dipole turns here
        for side in range(2):
            points[0, count] = (start + stop) / 2 + (2 * side - 1) * (stop - start) / np.sqrt(12.0)
            points[1, count] = (stop - start) / 2 / (high - low)
            count += 1
        start = stop
    return count


@inline
def _place(value: float, extent: float) -> float:
    return min(np.sqrt(np.sqrt(abs(value) / extent)), 0.999999) * _STEPS


@kernel
def _project(
    tables: Singles, extent: float, x: Array, level: Array, z: Array, dipoles: Array, out: Singles
) -> None:
    count, zero = len(out), tables.shape[2] - _STEPS - 1
    along, down = np.empty((2, 2 * _PANELS)), np.empty((2, 2 * _PANELS))
    sums = np.empty((len(dipoles), 4, 2 * count), np.float32)
    field = np.empty(2 * count, np.float32)
    for i in range(len(x) - 1):
        width = x[i + 1] - x[i]
        slope = (level[i + 1] - level[i]) / width
        for j in range(len(z) - 1):
            height = z[j + 1] - z[j]
            sums.fill(0.0)
            for d in range(len(dipoles)):
                left = x[i] - dipoles[d, 0]
                nearest = min(max(0.0, left), left + width)
                top = z[j] + level[i] + slope * (nearest - left) - dipoles[d, 1]
                gap = np.hypot(nearest, max(top, -top - height, 0.0))
                gap = max(gap, 0.05 * min(width, height), 0.005 * max(width, height))
                columns, rows = (
                    _gauss_points(left, left + width, gap, along),
                    _gauss_points(top, top + height, gap, down),
                )
                for a in range(columns):
                    place, sign = _place(along[0, a], extent), np.float32(1 if along[0, a] >= 0 else -1)
                    m, u = int(place), np.float32(place - int(place))
                    by_x = np.float32(np.sqrt(12.0) * ((along[0, a] - left) / width - 0.5))
                    for b in range(rows):
                        depth = down[0, b] + slope * (along[0, a] - nearest)
                        place = max(zero + np.sign(depth) * _place(depth, extent), 0.0)
                        n, v = int(place), np.float32(place - int(place))
                        by_z = np.float32(np.sqrt(12.0) * ((down[0, b] - top) / height - 0.5))
                        for axis in range(3):
                            if dipoles[d, 2 + axis] == 0:
                                continue
                            weight = np.float32(dipoles[d, 2 + axis] * along[1, a] * down[1, b])
                            of_x, of_y = (weight * sign, weight) if axis == 0 else (weight, weight * sign)
                            for k in range(2 * count):
                                upper = tables[axis, m, n, k] + u * (
                                    tables[axis, m + 1, n, k] - tables[axis, m, n, k]
                                )
                                lower = tables[axis, m, n + 1, k] + u * (
                                    tables[axis, m + 1, n + 1, k] - tables[axis, m, n + 1, k]
                                )
                                field[k] = (upper + v * (lower - upper)) * (of_x if k < count else of_y)
                            for k in range(2 * count):
                                sums[d, 0, k] += field[k]
                                sums[d, 1, k] += field[k] * by_x
                                sums[d, 2, k] += field[k] * by_z
                                sums[d, 3, k] += field[k] * by_x * by_z
            tilt = -slope / np.sqrt(1 + slope * slope)
            for k in range(count):
                cell = out[k, i, j]
                for d in range(len(dipoles)):
                    cell[0, d], cell[1, d], cell[2, d], cell[3, d] = (
                        sums[d, 0, k],
                        sums[d, 2, k],
                        0.0,
                        tilt * sums[d, 1, k],
                    )
                    for moment in range(4):
                        cell[4 + moment, d] = sums[d, moment, count + k]
