"""A staggered (Yee) tensor grid, with conductivity in its cells and the electric field on its edges."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_STEPS_PER_CELL = 6  # of the quadrature that spreads cells along an axis


@dataclass(frozen=True, eq=False)
class Grid:
    """Node coordinates, in metres, of the box in which the ground differs from its background.

    A field holds Ex, Ey and Ez, each with a slot for every node. Along its own axis a component has one edge
    fewer than there are nodes, and the spare last slot is zero.
    """

    x: Array
    y: Array
    z: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the cells."""
        return len(self.z) - 1, len(self.y) - 1, len(self.x) - 1

    @property
    def field_shape(self) -> tuple[int, int, int, int]:
        return 3, len(self.z), len(self.y), len(self.x)

    @property
    def volumes(self) -> Array:
        """Of the cells, in m³."""
        return np.diff(self.z)[:, None, None] * np.diff(self.y)[:, None] * np.diff(self.x)

    def halved(self) -> "Grid":
        """With every cell cut in eight."""
        return Grid(*(np.sort(np.append(nodes, centres(nodes))) for nodes in (self.x, self.y, self.z)))

    def edge_points(self, component: int) -> tuple[Array, Array, Array]:
        """The z, y and x of a component's slots."""
        axes = [self.x, self.y, self.z]
        axes[component] = np.append(centres(axes[component]), axes[component][-1])
        return axes[2], axes[1], axes[0]

    def to_edges(self, cells: NDArray) -> NDArray:
        """The integral of a property of the cells over each edge's share of their volume."""
        quarters = cells * self.volumes / 4
        edges = np.zeros(self.field_shape, quarters.dtype)
        for corner in self._corners():
            edges[corner] += quarters
        return edges

    def to_cells(self, edges: NDArray) -> NDArray:
        """The integral over each cell of a sum over components: the transpose of `to_edges`."""
        return sum(edges[corner] for corner in self._corners()) * (self.volumes / 4)

    def _corners(self) -> list[tuple[int | slice, ...]]:
        """Where the twelve edges of every cell lie in a field."""
        return [
            (
                component,
                *(slice(start, start + count) for start, count in zip(shift, self.shape, strict=True)),
            )
            for component in range(3)
            for shift in np.ndindex(2, 2, 2)
            if not shift[2 - component]
        ]


def centres(nodes: Array) -> Array:
    return (nodes[1:] + nodes[:-1]) / 2


def graded_axis(
    start: float, stop: float, size: Callable[[Array], Array], fixed: Iterable[float] = ()
) -> Array:
    """Nodes from `start` to `stop` and on each of `fixed`, with cells no wider than about `size(place)`."""
    marks = sorted({start, stop, *(place for place in fixed if start < place < stop)})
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
