"""A section's cells, and the finite-element mesh that one window of it is solved on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from slingram.forward.axes import Array, centres, graded_axis


@dataclass(frozen=True, eq=False)
class Section:
    """Columns between `edges` and layers from `tops`, in metres; the outermost go on for ever.

    `surface` holds places along the line and the ground's depth there below any datum. Layers follow it.
    """

    edges: Array
    tops: Array
    surface: tuple[Array, Array] | None = None

    def ground_level(self, x: Array) -> Array:
        """Beyond the last places the slope goes on, since a kink there would be seen."""
        if self.surface is None:
            return np.zeros(len(x))
        places, depths = self.surface
        slopes = np.diff(depths) / np.diff(places)
        beyond = slopes[0] * (x - places[0]).clip(max=0) + slopes[-1] * (x - places[-1]).clip(0)
        return np.interp(x, places, depths) + beyond


@dataclass(frozen=True)
class Fineness:
    """Cell sizes in metres, and how fast they grow with distance.

    `cell` is the width under the coils, kept for `margin` beyond them, and `top` the first row's thickness.
    `corners` are (x, z, size): places in the model that need cells of their own size.
    """

    cell: float
    top: float
    margin: float
    growth: float
    wavenumbers: int
    corners: tuple[tuple[float, float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes in metres. `z` is depth, with `air` cells above the surface, which lies at `level`."""

    x: Array
    z: Array
    air: int
    level: Array

    @classmethod
    def around(cls, section: Section, span: tuple[float, float], reach: float, fine: Fineness) -> Self:
        """For coils within `span`, whose fields have died away at `reach` from them."""
        low, high = span[0] - fine.margin, span[1] + fine.margin

        def away(x: Array) -> Array:
            return np.maximum(low - x, x - high).clip(0)

        corners = np.array(fine.corners).reshape(-1, 3)
        corners[:, 2] += 0.3 * fine.growth * away(corners[:, 0])

        def refined(places: Array, axis: int, size: Array) -> Array:
            near = corners[:, 2] + fine.growth * abs(places[:, None] - corners[:, axis])
            return np.minimum(size, near.min(axis=1, initial=np.inf))

        def width(x: Array) -> Array:
            return refined(x, 0, fine.cell + fine.growth * away(x) + _padding(away(x), reach))

        def thickness(z: Array) -> Array:
            deeper = _padding((z - section.tops[-1]).clip(0), reach)
            return refined(z, 1, fine.top + 0.7 * fine.growth * z + deeper)

        edges = section.edges[1:-1]
        x = graded_axis(low - reach, high + reach, width, edges if fine.corners else edges[away(edges) == 0])
        ground = graded_axis(0, max(reach, 1.5 * min(section.tops[-1], 2 * reach)), thickness, section.tops)
        air = graded_axis(
            0, reach, lambda height: fine.cell + 1.5 * fine.growth * height + _padding(height, reach)
        )
        return cls(x, np.concatenate([-air[:0:-1], ground]), len(air) - 1, section.ground_level(x))

    def halved(self) -> Self:
        """With every cell in the ground cut in four."""
        x, z = np.union1d(self.x, centres(self.x)), np.union1d(self.z, centres(self.depths))
        return replace(self, x=x, z=z, level=np.interp(x, self.x, self.level))

    def flat(self) -> Self:
        return replace(self, level=np.zeros(len(self.x)))

    @property
    def depths(self) -> Array:
        """The nodes in the ground."""
        return self.z[self.air :]

    @property
    def slopes(self) -> Array:
        return np.diff(self.level) / np.diff(self.x)

    @property
    def areas(self) -> Array:
        """Of the cells in the ground, shaped (columns, rows)."""
        return np.outer(np.diff(self.x), np.diff(self.depths))


def _padding(distance: Array, reach: float) -> Array:
    """Added to a cell's size: far out, where little is left of the field, cells may grow faster."""
    return 0.4 * distance**2 / (distance + 0.1 * reach)
