"""Coil pairs as dipoles on a mesh, and readings as weighted products of their fields."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slingram.forward.axes import Array
from slingram.forward.layered import MU_0
from slingram.forward.section import wavenumbers
from slingram.forward.section.mesh import Mesh

ALONG_THE_LINE = 0.05  # the sine of an angle under which a boom counts as parallel


@dataclass(frozen=True)
class Spectrum:
    """The wavenumbers (1/m), and the range of path lengths (m) that they were chosen for."""

    nodes: Array
    shortest: float
    longest: float


@dataclass(frozen=True, eq=False)
class Couplings:
    """`dipoles` are those of `primary.project`. A row of `terms` is a reading, a receiver and a transmitter.

    A reading, in ppm, is i times the sum over its terms and the wavenumbers of `weights` × ∫ σ A_r · A_t.
    """

    dipoles: Array
    terms: NDArray[np.intp]
    weights: Array
    readings: int

    @classmethod
    def of(cls, pairs: pd.DataFrame, mesh: Mesh, spectrum: Spectrum) -> Self:
        """The boom lies parallel to the ground under its two ends, at its height measured square to that."""
        x, along, across, spacing, height = (
            pairs[name].to_numpy() for name in ("x", "along", "across", "spacing", "height")
        )
        orientation, slope = pairs["orientation"].to_numpy()[:, None], np.zeros(len(x))
        for _ in range(3):  # the boom's ends depend on its slope
            half = np.maximum(abs(along), 0.1) * spacing / 2 / np.hypot(1, slope)
            behind, ahead = np.interp([x - half, x + half], mesh.x, mesh.level)
            slope = (ahead - behind) / (2 * half)
        zero, stretch = np.zeros(len(x)), np.hypot(1, slope)[:, None]
        tangent, down = (
            np.column_stack([zero + 1, zero, slope]) / stretch,
            np.column_stack([-slope, zero, zero + 1]) / stretch,
        )
        boom = along[:, None] * tangent + np.outer(across, [0, 1, 0])
        sideways = np.outer(along, [0, 1, 0]) - across[:, None] * tangent
        centre = np.column_stack([x, zero, (ahead + behind) / 2]) - height[:, None] * down
        sender = np.where(orientation == "VCP", sideways, down)
        receiver = np.where(orientation == "PRP", -boom, sender)

        # Each moment has a part in the section's plane and one along y. Unlike parts couple through a sine.
        ends = (
            (centre + boom * spacing[:, None] / 2, receiver),
            (centre - boom * spacing[:, None] / 2, sender),
        )
        parts = [
            [np.column_stack([place[:, ::2], moment * mask]) for mask in ([1, 0, 1], [0, 1, 0])]
            for place, moment in ends
        ]
        scale = 4e6 * spacing**3 * 2 * np.pi * MU_0 * pairs["frequency"].to_numpy()
        reading, receivers, senders, weights = [], [], [], []
        for first, second in np.ndindex(2, 2):
            own = np.flatnonzero(parts[0][first][:, 2:].any(axis=1) & parts[1][second][:, 2:].any(axis=1))
            rule = wavenumbers.weights(
                spectrum.nodes, spectrum.shortest, spectrum.longest, (across * spacing)[own], first != second
            )
            reading.append(own)
            receivers.append(parts[0][first][own])
            senders.append(parts[1][second][own])
            weights.append(rule * scale[own, None] * (-1 if first > second else 1))
        dipoles, index = np.unique(np.vstack(receivers + senders).round(6) + 0.0, axis=0, return_inverse=True)
        terms = np.column_stack([np.concatenate(reading), *index.reshape(2, -1)])
        return cls(dipoles, terms.astype(np.intp), np.ascontiguousarray(np.vstack(weights).T), len(x))
