"""A staggered (Yee) tensor grid, with conductivity in its cells and the electric field on its edges."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array, centres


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

    def to_edges(self, cells: NDArray) -> NDArray:
        """The integral of a property of the cells over each edge's share of their volume."""
        quarters = cells * self.volumes / 4
        edges = np.zeros(self.field_shape, quarters.dtype)
        for corner in self.cell_edges():
            edges[corner] += quarters
        return edges

    def to_cells(self, edges: NDArray) -> NDArray:
        """The integral over each cell of a sum over components: the transpose of `to_edges`."""
        return sum(edges[corner] for corner in self.cell_edges()) * (self.volumes / 4)

    def cell_edges(self) -> list[tuple[int | slice, ...]]:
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
