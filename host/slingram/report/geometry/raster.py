"""Values at scattered stations, interpolated onto a north-up grid and left blank far from them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MOST_PIXELS = 300_000
_FEWEST_ACROSS = 240


def round_up(value: float) -> float:
    """The next of 1, 2, 2.5 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= value * (1 - 1e-9))


@dataclass(frozen=True)
class Grid:
    """Square pixels, in rows from the north. `west` and `north` are the outer edges, in metres."""

    west: float
    north: float
    cell: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, x: Floats, y: Floats) -> Self:
        """About two pixels to a station spacing, with a margin of one spacing."""
        width, height = float(np.ptp(x)), float(np.ptp(y))
        longest = max(width, height, 1e-3)
        spacing = max(math.sqrt(width * height / len(x)), longest / len(x))
        margin = min(spacing, longest / 8)
        area = (width + 2 * margin) * (height + 2 * margin)
        fine = min(spacing / 2, longest / _FEWEST_ACROSS)
        cell = round_up(max(fine, math.sqrt(area / _MOST_PIXELS), longest / 20_000))
        # Pixel centres fall on round coordinates, where pegged stations are.
        west = (math.floor((x.min() - margin) / cell) - 0.5) * cell
        north = (math.ceil((y.max() + margin) / cell) + 0.5) * cell
        shape = math.ceil((north - y.min() + margin) / cell), math.ceil((x.max() + margin - west) / cell)
        return cls(west, north, cell, shape)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north edges."""
        rows, columns = self.shape
        return self.west, self.west + columns * self.cell, self.north - rows * self.cell, self.north

    def pixel_of(self, x: Floats, y: Floats) -> Indices:
        """The flat index of the pixel that holds each point, or of the nearest one."""
        row, column = (self.north - y) // self.cell, (x - self.west) // self.cell
        return np.ravel_multi_index((row.astype(np.intp), column.astype(np.intp)), self.shape, mode="clip")

    def centres(self, pixels: Indices) -> tuple[Floats, Floats]:
        """x and y of flat pixel indices."""
        row, column = np.divmod(pixels, self.shape[1])
        return self.west + (column + 0.5) * self.cell, self.north - (row + 0.5) * self.cell


@dataclass(frozen=True, eq=False)
class Raster:
    """Linear interpolation in the Delaunay triangles of the stations, set up once for any number of maps.

    Stations that share a pixel are averaged into one node first, so repeats all count.
    """

    grid: Grid
    node_of: Indices  # each station's node
    pixels: Indices  # those that get a value
    weights: Any  # sparse, (pixels, nodes)
    reach: float  # m: the longest side of a triangle that is filled
    covers: bool  # whether the stations cover an area, rather than trace a few lines

    @classmethod
    def of(cls, x: Floats, y: Floats, grid: Grid) -> Self:
        """Set up for stations at `x`, `y`."""
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        occupied, node_of = np.unique(grid.pixel_of(x, y), return_inverse=True)
        count = np.bincount(node_of)
        # From the grid's corner: at UTM northings the triangulation would lose its digits.
        origin = np.array([grid.west, grid.north])
        nodes = np.column_stack([np.bincount(node_of, x), np.bincount(node_of, y)]) / count[:, None] - origin
        centres = np.column_stack(grid.centres(np.arange(math.prod(grid.shape)))) - origin
        corners, shares = np.zeros((len(centres), 3), np.intp), np.zeros((len(centres), 3))
        spacing, reach, covers = _interpolate(nodes, centres, corners, shares)

        if covers and reach > 8 * spacing:  # a walked loop encloses ground, but all lies on its edge
            covers = _inland(np.reshape(shares.any(axis=1), grid.shape))[occupied].mean() > 0.3

        # Each station also speaks for half a spacing around it, which gives the map its rim.
        blank = np.flatnonzero(~shares.any(axis=1))
        rim = max(0.6 * spacing, grid.cell)
        distance, nearest = KDTree(nodes).query(centres[blank], p=np.inf, distance_upper_bound=rim)
        near = np.isfinite(distance)
        corners[blank[near], 0], shares[blank[near], 0] = nearest[near], 1.0
        pixels = np.flatnonzero(shares.any(axis=1))
        entries = shares[pixels].ravel(), corners[pixels].ravel(), 3 * np.arange(len(pixels) + 1)
        weights = csr_array(entries, shape=(len(pixels), len(occupied)))
        return cls(grid, node_of, pixels, weights, reach, covers)

    def __call__(self, values: Floats) -> Floats:
        """A map of one value per station; NaN where stations with a value are too far away."""
        known = np.isfinite(values)
        count = np.bincount(self.node_of, known)
        mean = np.bincount(self.node_of, np.where(known, values, 0.0)) / np.maximum(count, 1)
        share = self.weights @ (count > 0).astype(float)
        image = np.full(self.grid.shape, np.nan)
        image.flat[self.pixels] = (self.weights @ mean) / np.where(share > 0.3, share, np.nan)
        return image

    @property
    def area(self) -> float:
        """Of the mapped ground, in square metres."""
        return len(self.pixels) * self.grid.cell**2


def _inland(filled: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Flat: whether the pixels two away on all four sides are filled."""
    padded = np.pad(filled, 2)
    return (padded[4:, 2:-2] & padded[:-4, 2:-2] & padded[2:-2, 4:] & padded[2:-2, :-4]).ravel()


def _interpolate(
    nodes: Floats, centres: Floats, corners: Indices, shares: Floats
) -> tuple[float, float, bool]:
    """Fill in each pixel's triangle and weights. Return the station spacing, `reach` and `covers`."""
    from scipy.spatial import Delaunay, QhullError

    if len(nodes) < 4:
        return 0.0, 0.0, False
    try:
        mesh = Delaunay(nodes)
    except QhullError:  # all on one line
        return 0.0, 0.0, False
    vertices = nodes[mesh.simplices]
    sides = np.linalg.norm(vertices - np.roll(vertices, 1, axis=1), axis=2)
    spacing, longest = float(np.median(sides.min(axis=1))), sides.max(axis=1)
    # A station's longest side reaches the next line. Far longer ones bridge ground that nobody walked,
    # and so do those between a mere two or three lines.
    farthest = np.zeros(len(nodes))
    np.maximum.at(farthest, mesh.simplices.ravel(), np.repeat(longest, 3))
    gap = float(np.percentile(farthest, 65))
    limit = max(0.4 * float(np.ptp(nodes @ np.linalg.eigh(np.cov(nodes.T))[1][:, 0])), 3 * spacing)
    reach = min(2.5 * gap, limit)
    filled = longest <= reach

    triangle = mesh.find_simplex(centres)
    inside = np.flatnonzero((triangle >= 0) & filled[triangle])
    affine = mesh.transform[triangle[inside]]
    first = np.einsum("pij,pj->pi", affine[:, :2], centres[inside] - affine[:, 2])
    corners[inside] = mesh.simplices[triangle[inside]]
    shares[inside] = np.column_stack([first, 1 - first.sum(axis=1)])
    return spacing, reach, gap <= limit
