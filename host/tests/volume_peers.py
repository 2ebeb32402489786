"""Other people's 3D solvers on one block in a half-space, for tests and for tools/bench_volume.py.

They share nothing with Slingram's: the primary field is empymod's, the air and the padding are gridded, and
the receiver reads an interpolated magnetic field. Here z is down in a right-handed frame, which mirrors
Slingram's and changes no reading.
"""

import emg3d
import empymod
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

MU_0 = 4e-7 * np.pi
AIR = 1e-6  # S/m
STILL = {"epermH": [0, 0], "epermV": [0, 0], "verb": 1}


def layered_ppm(resistivity, depths, row):
    """empymod's reading for a row of a survey table."""
    pair = {"HCP": 66, "VCP": 55, "PRP": 46}[row.orientation]
    still = [0] * (len(resistivity) + 1)
    field = empymod.dipole(
        [0, 0, -row.height - 1e-6],
        [row.spacing, 0, -row.height - 1e-6],
        [0, *depths],
        [2e14, *resistivity],
        row.frequency,
        ab=pair,
        epermH=still,
        epermV=still,
        xdirect=None,
        verb=1,
    )
    return to_ppm(field * 2j * np.pi * row.frequency * MU_0 * (-1 if pair == 46 else 1), row)


def to_ppm(field, row):
    return complex(-1e6 * 4 * np.pi * row.spacing**3 * field)


def _axis(low, high, cell, padding):
    """Even cells from `low` to at least `high`, padded to a count that multigrid can halve three times."""
    core = int(np.ceil((high - low) / cell - 1e-9))
    extra = -(core + 2 * padding) % 8
    wide = cell * np.geomspace(1.4, max(20 / cell, 2), padding)
    return np.concatenate([wide[::-1], np.full(core + extra, cell), wide]), low - wide.sum()


class Peer:
    """A grid of `cell` metres around a block and the given rows. Faces must lie on multiples of `cell`."""

    def __init__(self, host, block, rows, cell, padding=8):
        reach = rows["spacing"].max() / 2 + cell
        spans = [
            (min(block.x[0], rows["x"].min() - reach), max(block.x[1], rows["x"].max() + reach)),
            (min(block.y[0], rows["y"].min() - reach), max(block.y[1], rows["y"].max() + reach)),
            (-rows["height"].max() - cell, block.z[1]),
        ]
        widths, origin = zip(
            *(_axis(np.floor(low / cell) * cell, high, cell, padding) for low, high in spans), strict=True
        )
        self.mesh, self._host = emg3d.TensorMesh(widths, origin), host
        self._nodes = [self.mesh.nodes_x, self.mesh.nodes_y, self.mesh.nodes_z]
        self._centres = [(nodes[1:] + nodes[:-1]) / 2 for nodes in self._nodes]
        x, y, z = np.meshgrid(*self._centres, indexing="ij")
        inside = np.all(
            [(a < at) & (at < b) for at, (a, b) in ((x, block.x), (y, block.y), (z, block.z))], axis=0
        )
        self._excess = inside * (1 / block.resistivity - 1 / host)
        self._conductivity = np.where(z > 0, 1 / host, AIR) + self._excess

    def _on_edges(self, cells, axis):
        values = cells * np.einsum("i,j,k->ijk", *self.mesh.h)
        for other in {0, 1, 2} - {axis}:
            values = np.apply_along_axis(np.convolve, other, values, [0.5, 0.5])
        return values

    def _dipoles(self, row):
        boom = np.array([np.sin(np.radians(row.azimuth)), np.cos(np.radians(row.azimuth)), 0])
        up, across = np.array([0, 0, -1]), np.array([-boom[1], boom[0], 0])
        moments = {"HCP": (up, up), "VCP": (across, across), "PRP": (up, boom)}[row.orientation]
        middle = np.array([row.x, row.y, -row.height])
        return (middle - boom * row.spacing / 2, moments[0]), (middle + boom * row.spacing / 2, moments[1])

    def source(self, row):
        """−iωμ times the currents that the transmitter's primary field drives in the block."""
        (place, moment), _ = self._dipoles(row)
        induction = 2j * np.pi * row.frequency * MU_0
        source = emg3d.Field(self.mesh, frequency=row.frequency)
        for axis, part in enumerate((source.fx, source.fy)):
            weight = self._on_edges(self._excess, axis)
            x, y, z = (self._centres[k] if k == axis else self._nodes[k] for k in range(3))
            for level in np.flatnonzero(weight.any(axis=(0, 1))):
                i, j = np.nonzero(weight[..., level])
                points = [x[i] + 1e-3, y[j] + 1e-3, z[level] + 1e-6]
                for k in np.flatnonzero(abs(moment) > 1e-9):
                    settings = {"ab": 10 * axis + k + 14, "htarg": {"pts_per_dec": -1}, **STILL}
                    field = empymod.dipole(
                        list(place), points, 0, [2e14, self._host], row.frequency, **settings
                    )
                    part[i, j, level] -= induction**2 * moment[k] * weight[i, j, level] * field
        return source

    def multigrid(self, source):
        model = emg3d.Model(self.mesh, self._conductivity, mapping="Conductivity")
        field, info = emg3d.solve(model, source, tol=1e-3, verb=0, return_info=True)
        assert info["exit"] == 0, info["exit_message"]
        return field

    def factored(self, frequency):
        """A function from source to field, by SuperLU on the same grid."""
        steps = [
            sparse.diags_array([-1 / h, 1 / h], offsets=[0, 1], shape=(len(h), len(h) + 1))
            for h in self.mesh.h
        ]
        cells, curl, faces, inner = self.mesh.shape_cells, [[None] * 3 for _ in range(3)], [], []
        for face in range(3):
            for edge in {0, 1, 2} - {face}:
                along = 3 - face - edge
                x, y, z = (
                    steps[k] if k == along else sparse.eye_array(cells[k] + (k == face)) for k in range(3)
                )
                curl[face][edge] = sparse.kron(z, sparse.kron(y, x)) * (1 if along == (face + 1) % 3 else -1)
            lengths = [np.convolve(h, [0.5, 0.5]) if k == face else h for k, h in enumerate(self.mesh.h)]
            faces.append(np.einsum("i,j,k->kji", *lengths).ravel())
            free = [np.ones(n) if k == face else np.pad(np.ones(n - 1), 1) for k, n in enumerate(cells)]
            inner.append(np.einsum("i,j,k->kji", *free).ravel() > 0)
        inner = np.concatenate(inner)
        curl = sparse.block_array(curl, format="csc")[:, inner]
        mass = np.concatenate([self._on_edges(self._conductivity, k).ravel("F") for k in range(3)])[inner]
        matrix = curl.T @ sparse.diags_array(np.concatenate(faces)) @ curl
        matrix = matrix + sparse.diags_array(2j * np.pi * frequency * MU_0 * mass)
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

        def solve(source):
            field = emg3d.Field(self.mesh, frequency=frequency)
            field.field[inner] = factor.solve(source.field[inner])
            return field

        return solve

    def reading(self, row, field):
        """In ppm, with the half-space's own response."""
        _, (place, moment) = self._dipoles(row)
        angles = np.degrees([np.arctan2(moment[1], moment[0]), np.arcsin(moment[2])])
        magnetic = emg3d.get_magnetic_field(emg3d.Model(self.mesh), field)  # of curl E = +iωμH, so negated
        return layered_ppm([self._host], [], row) - to_ppm(
            magnetic.get_receiver((*place, *angles)).item(), row
        )

    def readings(self, rows):
        return np.array([self.reading(row, self.multigrid(self.source(row))) for row in rows.itertuples()])
