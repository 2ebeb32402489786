"""A line's columns in order and side by side: repeats averaged, gaps left open."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from slingram.inversion.result import Cells
from slingram.report.geometry.layers import column_values
from slingram.report.geometry.raster import Floats, Indices

_GAP = 4  # times the spacing around it


@dataclass(frozen=True, eq=False)
class Strip:
    """`cells` sorted along a line, with each column's `centre` and its `left` and `right` edge."""

    cells: Cells
    centre: Floats
    left: Floats
    right: Floats

    def at_edges(self, name: str) -> Floats:
        """A value of the columns at their left and right edges in turn; NaN if none has it."""
        values, edges = column_values(self.cells, name), self.edges
        known = np.isfinite(values)
        return np.interp(edges, self.centre[known], values[known]) if known.any() else edges * np.nan

    @property
    def edges(self) -> Floats:
        """Left and right edges in turn."""
        return np.column_stack([self.left, self.right]).ravel()


def strip_of(cells: Cells, position: Floats, most: int) -> Strip:
    """Arrange columns by `position`, merged into at most `most`."""
    step = max(float(np.ptp(position)) / (most - 1), 1e-9)
    sized = bool(np.isfinite(column_values(cells, "width")).all()) and len(position) <= most
    keys = position if sized else np.round((position - position.min()) / step)
    index = np.unique(keys, return_inverse=True)[1]
    merged, centre = average(cells, index), means(position, index)
    if sized:
        half = column_values(merged, "width") / 2
        left, right = centre - half, centre + half
        # A width is measured along the ground that was walked, which a straight axis may shorten.
        right[:-1] = np.minimum(right[:-1], left[1:])
        return Strip(merged, centre, left, right)
    if len(centre) == 1:
        return Strip(merged, centre, centre - 0.5, centre + 0.5)
    steps = np.diff(centre)
    usual = pd.Series(steps).rolling(9, center=True, min_periods=1).quantile(0.7, "lower").to_numpy()
    usual = np.maximum(usual, np.median(steps))
    half = np.where(steps > np.maximum(_GAP * usual, np.ptp(centre) / 100), usual, steps) / 2
    return Strip(merged, centre, centre - np.append(half[0], half), centre + np.append(half, half[-1]))


def average(cells: Cells, index: Indices) -> Cells:
    """One column for each value of `index`."""
    return _combine(cells, lambda values: means(values, index))


def blend(cells: Cells, weights: Any) -> Cells:
    """One column for each row of a sparse matrix of weights."""

    def weighted(values: Floats) -> Floats:
        share = weights @ np.isfinite(values).astype(float)
        return (weights @ np.nan_to_num(values, posinf=0.0)) / np.where(share > 0, share, np.nan)

    return _combine(cells, weighted)


def _combine(cells: Cells, mean: Callable[[Floats], Floats]) -> Cells:
    """Resistivities take their geometric mean, and all else its plain one."""
    names = [name for name in ("x", "y", "elevation", "doi", "width") if name in cells.columns]
    columns = pd.DataFrame({name: mean(column_values(cells, name)) for name in names})
    fields = {
        name: np.exp(mean(np.log(values))) if name == "resistivity" else mean(values)
        for name, values in cells.fields.items()
    }
    return Cells(columns, mean(cells.top), fields)


def means(values: Floats, index: Indices) -> Floats:
    """The mean of the rows that share each value of `index`, leaving out NaN."""
    if values.ndim == 2:
        return np.column_stack([means(column, index) for column in values.T])
    known = ~np.isnan(values)
    count = np.bincount(index, known)
    return np.bincount(index, np.where(known, values, 0.0)) / np.where(count, count, np.nan)
