"""The half-spaces that give a reading exactly.

A table of the exact response says how many there are and roughly where. Newton's method on the exact
response then finishes each, usually in one or two steps.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.forward.apparent.search import Array, Complex, Index, search_curve, search_sheet
from slingram.forward.fullwave import FullWaveForward, needs_full_wave
from slingram.forward.layered import LayeredForward

Second = Literal["susceptibility", "permittivity"]

LEAST_CONDUCTIVITY = 1e-6  # S/m
# Noise can take a susceptibility below zero, and a permittivity a little below one.
RANGES: dict[str, tuple[float, float]] = {"susceptibility": (-0.01, 0.1), "permittivity": (0.5, 2000.0)}
_GRIDS = {"susceptibility": np.array([-0.02, 0, 0.03, 0.12]), "permittivity": np.geomspace(0.1, 2400, 36)}
_STEP = 0.08  # of the table, in ln conductivity
_HEIGHTS = 16  # with more than these, heights share tables
_HEIGHT_STEP = 0.004  # between shared tables, in ln(spacing + 2 height)
_SETTLED = 1e-3  # after a relative step this small, about its square is left
_SAME = 0.01  # solutions this close are one
_ITERATIONS = 12
_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Solutions:
    """Sorted by reading, with the likelier ground first: the less magnetic, or else the less conductive.

    `conductivity` is in S/m. `rising` is false past the quadrature's peak.
    """

    rows: Index
    conductivity: Array
    second: Array
    rising: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """One coil pair over uniform ground. `pair` is a table of one row, whose height is not used."""

    pair: pd.DataFrame
    second: Second | None  # the property that is free beside conductivity

    def respond(self, height: Array, conductivity: Array, second: Array) -> tuple[Complex, Array]:
        """Readings in ppm, and the Jacobian (readings, 2, 2 or 1), by ln σ and by κ or ln ε."""
        slots, heights = pd.factorize(height)
        coils = self.pair.iloc[np.zeros(len(heights), int)].assign(height=heights)
        ground, slots = (conductivity[:, None], np.empty(0)), slots[:, None]
        by = ("conductivity", self.second) if self.second else ("conductivity",)
        if self.second == "permittivity":
            values, slopes = FullWaveForward(coils).linearise(
                *ground, None, slots, by, permittivity=second[:, None]
            )
        else:
            forward = FullWaveForward(coils) if needs_full_wave(coils) else LayeredForward(coils)
            values, slopes = forward.linearise(*ground, second[:, None] if self.second else None, slots, by)
        return values[:, 0], slopes[:, 0]

    def table(self, height: float, conductivity: Array, second: Array) -> Complex:
        """The readings for every conductivity with every value of the second property."""
        first, other = (grid.ravel() for grid in np.meshgrid(conductivity, second, indexing="ij"))
        return self.respond(np.full(len(first), height), first, other)[0].reshape(len(conductivity), -1)

    def solve(self, height: Array, readings: Complex, most: float) -> Solutions:
        """All solutions up to the conductivity `most` (S/m). With no second property, of the quadrature."""
        rows, conductivity, second, rising = self._seeds(height, readings, most)
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            self._polish(height[rows[block]], readings[rows[block]], conductivity[block], second[block])
        low, high = RANGES.get(self.second or "", (0, 0))
        valid = (
            (conductivity >= LEAST_CONDUCTIVITY) & (conductivity <= most) & (second >= low) & (second <= high)
        )
        order = np.flatnonzero(valid)[np.lexsort((conductivity[valid], rows[valid]))]
        again = np.diff(rows[order]) == 0
        again &= np.diff(conductivity[order]) < _SAME * conductivity[order[1:]]
        again &= abs(np.diff(second[order])) <= _SAME * np.maximum(second[order[1:]], 1)
        kept = np.delete(order, 1 + np.flatnonzero(again))
        if self.second == "susceptibility":
            kept = kept[np.lexsort((abs(second[kept]), rows[kept]))]
        return Solutions(rows[kept], conductivity[kept], second[kept], rising[kept])

    def _seeds(
        self, height: Array, readings: Complex, most: float
    ) -> tuple[Index, Array, Array, NDArray[np.bool_]]:
        logarithms = np.arange(np.log(LEAST_CONDUCTIVITY / 2), np.log(2 * most), _STEP)
        grid = _GRIDS[self.second] if self.second else np.zeros(1)
        kinds, heights = pd.factorize(height)
        if len(heights) > _HEIGHTS:
            kinds = np.rint(np.log(self.pair["spacing"].iloc[0] + 2 * height) / _HEIGHT_STEP)
        found = [(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, bool))]
        for own in pd.Series(kinds).groupby(kinds).indices.values():
            sheet = self.table(float(np.median(height[own])), np.exp(logarithms), grid)
            if self.second:
                rows, place, across = search_sheet(sheet, readings[own])
            else:
                rows, place = search_curve(sheet[:, 0].imag, readings[own].imag)
                across = 0 * place
            second = np.interp(across, np.arange(len(grid)), grid)
            rising = place <= np.argmax(sheet[:, 0].imag)
            found.append((own[rows], np.exp(logarithms[0] + _STEP * place), second, rising))
        rows, conductivity, second, rising = map(np.concatenate, zip(*found, strict=True))
        return rows, conductivity, second, rising

    def _polish(self, height: Array, readings: Complex, conductivity: Array, second: Array) -> None:
        """In place; a conductivity that does not settle becomes NaN."""
        active = np.arange(len(readings))
        for _ in range(_ITERATIONS):
            values, slopes = self.respond(height[active], conductivity[active], second[active])
            miss = readings[active] - values
            with np.errstate(divide="ignore", invalid="ignore"):
                if self.second:
                    first, other = (slopes[:, 0] + 1j * slopes[:, 1]).T
                    area = (first.conj() * other).imag
                    steps = np.array([(miss.conj() * other).imag, (first.conj() * miss).imag]) / area
                else:
                    steps = np.array([miss.imag / slopes[:, 1, 0], np.zeros(len(miss))])
            # Readings are nearer to linear in the properties than in their logarithms.
            steps = np.nan_to_num(steps, nan=1).clip(-0.8, 2)
            conductivity[active] *= 1 + steps[0]
            if self.second == "permittivity":
                second[active] = np.minimum(second[active] * (1 + steps[1]), 2 * RANGES["permittivity"][1])
            else:
                second[active] += steps[1].clip(-0.05, 0.05)
            active = active[abs(steps).max(axis=0) > _SETTLED]
            if not len(active):
                return
        conductivity[active] = np.nan
