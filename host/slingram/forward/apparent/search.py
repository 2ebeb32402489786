"""Find every place in a table of half-space readings where a given reading could lie.

Both searches return the readings' numbers, one for each find, and fractional positions in the table.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from slingram.parallel import inline, kernel

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]

_MOST_FINDS = 4
_OVERSHOOT = 0.03  # the true curve can pass a little beyond the tabulated turning points


def search_curve(curve: Array, readings: Array) -> tuple[Index, Array]:
    """Along each stretch in which the curve only rises or only falls."""
    turns = np.flatnonzero(np.diff(np.diff(curve) > 0)) + 1
    rows, places = [], []
    for first, last in pairwise([0, *turns, len(curve) - 1]):
        index = np.arange(first, last + 1)[:: 1 if curve[last] > curve[first] else -1]
        low, high = curve[index[0]], curve[index[-1]]
        inside = (readings >= low - _OVERSHOOT * abs(low)) & (readings <= high + _OVERSHOOT * abs(high))
        rows.append(np.flatnonzero(inside))
        places.append(np.interp(readings[inside], curve[index], index).clip(first + 0.5, last - 0.5))
    return np.concatenate(rows), np.concatenate(places)


def search_sheet(sheet: Complex, readings: Complex) -> tuple[Index, Array, Array]:
    """In the triangles of a table of two properties. The sheet may fold, and then covers a reading twice."""
    strips = np.hstack([sheet[:-1], sheet[1:]])
    boxes = np.column_stack([strips.real.min(1), strips.real.max(1), strips.imag.min(1), strips.imag.max(1)])
    places = _locate(np.ascontiguousarray(sheet), boxes, np.require(readings, requirements=["C", "W"]))
    missed = np.flatnonzero(places[:, 0, 0] < 0)
    if len(missed):
        places[missed] = _nearest_nodes(sheet, readings[missed])
    rows, find = np.nonzero(places[..., 0] >= 0)
    return rows, places[rows, find, 0], places[rows, find, 1]


def _nearest_nodes(sheet: Complex, readings: Complex) -> Array:
    """At a fold the true sheet bulges past its triangles. Nodes within a step of a reading stand in there."""
    tree = KDTree(np.column_stack([sheet.real.ravel(), sheet.imag.ravel()]))
    distance, node = tree.query(np.column_stack([readings.real, readings.imag]), _MOST_FINDS)
    near = distance < abs(np.gradient(sheet, axis=0)).ravel()[node]
    return np.where(near[..., None], np.dstack(np.unravel_index(node, sheet.shape)), -1.0)


@inline
def _shares(point: complex, corner: complex, first: complex, second: complex) -> tuple[float, float]:
    """The a and b for which point = corner + a (first − corner) + b (second − corner)."""
    point, first, second = point - corner, first - corner, second - corner
    area = (first.conjugate() * second).imag
    return (point.conjugate() * second).imag / area, (first.conjugate() * point).imag / area


@kernel
def _locate(sheet: Complex, boxes: Array, readings: Complex) -> Array:
    places = np.full((len(readings), _MOST_FINDS, 2), -1.0)
    for row, point in enumerate(readings):
        count = 0
        for i in range(len(boxes)):
            if not (boxes[i, 2] <= point.imag <= boxes[i, 3] and boxes[i, 0] <= point.real <= boxes[i, 1]):
                continue
            for j in range(sheet.shape[1] - 1):
                for far in range(2):  # the cell's two triangles, each from its right-angled corner
                    corner = sheet[i + far, j + far]
                    a, b = _shares(point, corner, sheet[i + 1 - far, j + far], sheet[i + far, j + 1 - far])
                    if a >= -1e-9 and b >= -1e-9 and a + b <= 1 + 1e-9 and count < _MOST_FINDS:
                        places[row, count, 0] = i + (1 - a if far else a)
                        places[row, count, 1] = j + (1 - b if far else b)
                        count += 1
    return places
