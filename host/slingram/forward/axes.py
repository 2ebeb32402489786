"""Axes of tensor grids: spreading nodes along one, and averaging from one to another."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SLIVER = 1e-6  # m: places closer than this are one
_STEPS_PER_CELL = 6  # of the quadrature that spreads cells along an axis


def centres(nodes: Array) -> Array:
    return (nodes[1:] + nodes[:-1]) / 2


def graded_axis(
    start: float, stop: float, size: Callable[[Array], Array], fixed: Iterable[float] = ()
) -> Array:
    """Nodes from `start` to `stop` and on each of `fixed`, with cells no wider than about `size(place)`."""
    marks = sorted({start, stop, *(place for place in fixed if start + SLIVER < place < stop - SLIVER)})
    nodes = [np.array([start], float)]
    for low, high in pairwise(marks):
        places = np.array([low, high], float)
        while True:
            wanted = size(places)
            coarse = np.diff(places) * _STEPS_PER_CELL > np.minimum(wanted[1:], wanted[:-1])
            if not coarse.any():
                break
            places = np.sort(np.append(places, centres(places)[coarse]))
        count = np.append(0, np.cumsum(np.diff(places) * centres(1 / wanted)))
        cells = max(1, int(np.ceil(count[-1] - 0.1)))
        nodes.append(np.interp(np.linspace(0, count[-1], cells + 1)[1:], count, places))
    return np.concatenate(nodes)


def overlaps(nodes: Array, edges: Array) -> Array:
    """The share of each cell between `nodes` in each interval between `edges`: (cells, intervals)."""
    inside = np.minimum(nodes[1:, None], edges[1:]) - np.maximum(nodes[:-1, None], edges[:-1])
    return inside.clip(0) / np.diff(nodes)[:, None]
