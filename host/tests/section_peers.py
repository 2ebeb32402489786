"""emg3d and empymod over a ridge, which is gridded as conductivity standing in the air above a half-space."""

import emg3d
import empymod
import numpy as np
import pandas as pd
from volume_peers import AIR, MU_0, STILL, Peer, to_ppm

from slingram import Block


class Ridge(Peer):
    """Each cell holds the share of it that the ridge fills."""

    @staticmethod
    def height(x):
        return 2 * np.cos(np.pi * np.clip(x / 12, -0.5, 0.5)) ** 2

    def __init__(self, resistivity, cell):
        frame = pd.DataFrame({"x": [7.0], "y": 0.0, "spacing": 4.0, "height": 3.0})
        super().__init__(resistivity, Block((-6, 6), (0, 1), resistivity, (-5, 5)), frame, cell)
        x, z = self._nodes[0], self._nodes[2]
        surface = -self.height(x[:-1, None] + np.diff(x)[:, None] * np.linspace(0.05, 0.95, 10))
        share = ((z[1:] - surface[..., None]) / np.diff(z)).clip(0, 1).mean(axis=1) * (z[1:] < 1e-9)
        self._excess = np.repeat(share[:, None], len(self._centres[1]), axis=1) / resistivity
        self._excess[:, [0, -1]] = 0  # no source may touch the grid's walls
        self._conductivity = np.where(self._centres[2] > 0, 1 / resistivity, AIR) + self._excess

    def _dipoles(self, row):
        """The boom is parallel to the ground under its ends, and `height` from it."""
        slope = 0.0
        for _ in range(8):
            half = row.spacing / 2 / np.hypot(1, slope)
            behind, ahead = -self.height(np.array([row.x - half, row.x + half]))
            slope = (ahead - behind) / (2 * half)
        boom, down = np.array([[1, 0, slope], [-slope, 0, 1]]) / np.hypot(1, slope)
        middle = np.array([row.x, 0, (ahead + behind) / 2]) - row.height * down
        moment = down if row.orientation == "HCP" else np.array([0.0, 1, 0])
        return (middle - boom * row.spacing / 2, moment), (middle + boom * row.spacing / 2, moment)

    def _field(self, source, points, frequency, ab, **settings):
        return empymod.dipole(
            list(source), points, 0, [1 / AIR, self._host], frequency, ab=ab, **STILL, **settings
        )

    def read(self, row):
        """In ppm."""
        (place, moment), (receiver, _) = self._dipoles(row)
        induction, parts = 2j * np.pi * row.frequency * MU_0, np.flatnonzero(abs(moment) > 1e-9)
        source = emg3d.Field(self.mesh, frequency=row.frequency)
        for axis, part in enumerate((source.fx, source.fy, source.fz)):
            weight = self._on_edges(self._excess, axis)
            x, y, z = (self._centres[k] if k == axis else self._nodes[k] for k in range(3))
            for level in np.flatnonzero(weight.any(axis=(0, 1))):
                i, j = np.nonzero(weight[..., level])
                points = [x[i] + 1e-3, y[j] + 1e-3, z[level] - 1e-6]
                for k in parts:
                    field = self._field(
                        place,
                        points,
                        row.frequency,
                        10 * axis + k + 14,
                        xdirect=True,
                        htarg={"pts_per_dec": -1},
                    )
                    part[i, j, level] -= induction**2 * moment[k] * weight[i, j, level] * field
        magnetic = emg3d.get_magnetic_field(emg3d.Model(self.mesh), self.multigrid(source))
        angles = np.degrees([np.arctan2(moment[1], moment[0]), np.arcsin(moment[2])])
        level = sum(
            moment[a]
            * moment[b]
            * self._field(place, list(receiver), row.frequency, 44 + 10 * a + b, xdirect=None)
            for a in parts
            for b in parts
        )
        return to_ppm(level * induction - magnetic.get_receiver((*receiver, *angles)).item(), row)
