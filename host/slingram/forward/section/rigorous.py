"""The full solution on one mesh. By reciprocity, the same fields give readings and Jacobian."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array
from slingram.forward.section.couplings import Couplings
from slingram.forward.section.elements import Complex, Elements, Factor, total_field
from slingram.forward.section.mesh import Mesh
from slingram.forward.section.primary import COEFFICIENTS, project
from slingram.parallel import kernel


class Rigorous:
    """For one frequency, whose ωμ is `omega_mu`."""

    def __init__(self, mesh: Mesh, couplings: Couplings, wavenumbers: Array, omega_mu: float) -> None:
        self.mesh, self.couplings, self.wavenumbers, self.omega_mu = mesh, couplings, wavenumbers, omega_mu
        self.elements = Elements(mesh)

    def fields(
        self, conductivity: Array, keep: bool = False
    ) -> Iterator[tuple[Factor, NDArray[np.float32], Complex]]:
        """For each wavenumber: the factors, the primary, and the scattered field's slabs in one run.

        Fresh memory costs more than the arithmetic, so each field overwrites the last. So does each factor,
        unless they are to `keep`.
        """
        thinnest = np.minimum.outer(np.diff(self.mesh.x), np.diff(self.mesh.depths))  # side of each cell
        induction = np.maximum(self.omega_mu * conductivity, 1e-13 / thinnest**2)  # or rounding swamps it
        primaries, factor, field = project(self.mesh, self.couplings.dipoles, self.wavenumbers), None, None
        for wavenumber, primary in zip(self.wavenumbers, primaries, strict=True):
            factor = self.elements.factor(induction, wavenumber, None if keep else factor)
            field = factor.solve(self.elements.load(induction, primary, field))
            yield factor, primary, field.reshape(-1, primary.shape[-1])

    def __call__(self, conductivity: Array) -> tuple[Complex, Complex]:
        """Readings in ppm, and their derivatives by each cell's conductivity: (columns, rows, readings)."""
        couplings, elements = self.couplings, self.elements
        readings = np.zeros(couplings.readings, complex)
        slopes = np.zeros((*conductivity.shape, couplings.readings), complex)
        for weights, (_, primary, field) in zip(couplings.weights, self.fields(conductivity), strict=True):
            _react(
                elements.places,
                elements.basis,
                conductivity * elements.areas,
                primary,
                field,
                couplings.terms,
                weights,
                readings,
                slopes,
            )
        slopes *= 1j * elements.areas[..., None]
        return 1j * readings, slopes


@kernel
def _react(
    places: NDArray[np.intp],
    basis: Array,
    conductance: Array,
    primary: NDArray[np.float32],
    field: Complex,
    terms: NDArray[np.intp],
    weights: Array,
    readings: Complex,
    slopes: Complex,
) -> None:
    """Add one wavenumber: σ × primary · total to the readings, and total · total to the slopes."""
    total, kept = np.empty((COEFFICIENTS, field.shape[1]), np.complex128), len(field) // (len(basis) + 1)
    for column in range(len(basis)):
        for row in range(len(places)):
            own = primary[column, row]
            total_field(places[row], basis[column], own, field[column * kept :], total)
            for term in range(len(terms)):
                reading, receiver, sender = (
                    np.uintp(terms[term, 0]),
                    np.uintp(terms[term, 1]),
                    np.uintp(terms[term, 2]),
                )
                real, imag, both = 0.0, 0.0, 0j
                for coefficient in range(COEFFICIENTS):
                    sent = total[coefficient, sender]
                    real += own[coefficient, receiver] * sent.real
                    imag += own[coefficient, receiver] * sent.imag
                    both += total[coefficient, receiver] * sent
                factor = weights[term] * conductance[column, row]
                readings[reading] += complex(real * factor, imag * factor)
                slopes[column, row, reading] += complex(both.real * weights[term], both.imag * weights[term])
