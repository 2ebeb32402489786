"""The layered ground around a grid, and how it answers at each horizontal wavenumber."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slingram.forward.axes import Array, overlaps

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Background:
    """Conductivities (S/m) from the top, under air, and the depths (m) of the interfaces between them."""

    conductivity: ArrayLike
    depths: ArrayLike = ()

    @property
    def _edges(self) -> Array:
        return np.concatenate([[0.0], np.asarray(self.depths, float), [np.inf]])

    def between(self, depths: Array) -> Array:
        """The mean conductivity between each depth and the next."""
        return overlaps(depths, self._edges) @ np.asarray(self.conductivity, float)

    def _slabs(self, top: float, bottom: float) -> list[tuple[float, float]]:
        """Conductivity and thickness of what lies between two depths, from the top."""
        thickness = np.diff(self._edges.clip(top, bottom))
        return [slab for slab in zip(np.asarray(self.conductivity), thickness, strict=True) if slab[1] > 0]

    def admittances(self, wavenumber: Array, induction: complex, top: float, bottom: float) -> Complex:
        """Of all above `top` and all below `bottom`, in siemens, shaped (2 sides, TE and TM, wavenumbers).

        `induction` is iωμ.
        """
        air = np.stack([wavenumber / induction, np.zeros(len(wavenumber))])
        sides = []
        for admittance, slabs in ((air, self._slabs(0, top)), (air, self._slabs(bottom, np.inf)[::-1])):
            for conductivity, thickness in slabs:
                root = np.sqrt(wavenumber**2 + induction * conductivity)
                own = np.stack([root / induction, conductivity / root])
                tangent = np.tanh(root * thickness) if thickness < np.inf else 1.0
                admittance = own * (admittance + own * tangent) / (own + admittance * tangent)
            sides.append(admittance)
        return np.array(sides)

    def transmission(self, wavenumber: Array, induction: complex, depths: Array) -> Complex:
        """The TE field at `depths` for a unit field arriving at the surface, shaped (depths, wavenumbers)."""
        levels = np.union1d(self._edges[:-1], depths)
        conductivity = np.asarray(self.conductivity, float)[np.searchsorted(self._edges, levels, "right") - 1]
        roots = np.sqrt(wavenumber**2 + induction * conductivity[:, None])
        ratios, slope = np.empty_like(roots), roots[-1]  # slope is −E′/E
        for level in reversed(range(len(levels) - 1)):
            root = roots[level]
            decay = np.exp(-root * (levels[level + 1] - levels[level]))
            echo = (root - slope) / (root + slope)
            returned = echo * decay**2
            ratios[level + 1] = decay * (1 + echo) / (1 + returned)
            slope = root * (1 - returned) / (1 + returned)
        ratios[0] = 2 * wavenumber / (wavenumber + slope)
        return np.cumprod(ratios, axis=0)[np.searchsorted(levels, depths)]
