"""The localised non-linear approximation of Song and Kim, "An efficient 2.5D inversion of loop-loop
electromagnetic data".

In the integral equation E = E_b + ∫ G Δσ E, the field under the integral is replaced by that of the cell in
question. Then E = Γ E_b, with the tensor Γ = (1 − ∫ G Δσ)⁻¹ the same for every dipole. G is the background's
Green operator, applied here through its factors, so a model costs three solves and no factorisation.

We add one term. A uniform Ey has the divergence ky Ey, and would leave charges throughout a body where there
are none. So it goes with the slope of Ex that cancels that, which halves the error for HCP.

The sensitivity is E_b · Γ E_b, the first term of their equation 18. The second, how a cell changes the other
cells' tensors, would cost three solves a reading: more than the rigorous method does.
"""

import numpy as np
from numpy.typing import NDArray

from slingram.forward.axes import Array, centres
from slingram.forward.section.elements import Complex, total_field
from slingram.forward.section.primary import COEFFICIENTS
from slingram.forward.section.rigorous import Rigorous
from slingram.parallel import kernel

_MEANS = [0, 4, 2]  # the coefficients of a uniform field along x, y and z


class Localised:
    """Called like `Rigorous`, from which it takes the fields over the `background` conductivity."""

    def __init__(self, solver: Rigorous, background: Array) -> None:
        self._elements, self._omega_mu, self._background = solver.elements, solver.omega_mu, background
        couplings, elements, self._factors = solver.couplings, solver.elements, []
        shape = (len(solver.wavenumbers), *background.shape, 9, couplings.readings)
        self._products, self._readings = np.zeros(shape, np.complex64), np.zeros(couplings.readings, complex)
        conductance = background * elements.areas
        for n, (factor, primary, field) in enumerate(solver.fields(background, keep=True)):
            self._factors.append(factor)
            _multiply(
                elements.places,
                elements.basis,
                solver.mesh.slopes,
                conductance,
                primary,
                field,
                couplings.terms,
                couplings.weights[n],
                self._readings,
                self._products[n],
            )
        self._wavenumbers = solver.wavenumbers
        self._x = centres(solver.mesh.x)[:, None] - np.median(solver.mesh.x)

    def __call__(self, conductivity: Array) -> tuple[Complex, Complex]:
        elements, excess = self._elements, conductivity - self._background
        trial = np.zeros((*excess.shape, COEFFICIENTS, 3), np.float32)
        trial[:, :, _MEANS, range(3)] = 1
        place = np.arange(len(excess))[:, None, None] * elements.kept + elements.places
        sums = np.zeros((*excess.shape, len(self._readings)), np.complex64)
        for wavenumber, factor, products in zip(
            self._wavenumbers, self._factors, self._products, strict=True
        ):
            trial[:, :, 0, 1] = -wavenumber * self._x
            scattered = factor.solve(elements.load(self._omega_mu * excess, trial))
            response = elements.basis[:, None, _MEANS] @ scattered.reshape(-1, 3)[place]
            response[..., 1] += wavenumber * self._x[..., None] * response[..., 0]  # about each cell's own x
            tensor = _inverse(np.eye(3) - response)
            sums += (tensor.reshape(*excess.shape, 1, 9).astype(np.complex64) @ products)[:, :, 0]
        slopes = 1j * elements.areas[..., None] * sums
        return 1j * self._readings + np.tensordot(excess, slopes), slopes


def _inverse(matrices: Complex) -> Complex:
    """Of 3 × 3 matrices, by cofactors."""
    cofactors = np.cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])
    return cofactors.mT / (cofactors[..., 0, :] * matrices[..., 0, :]).sum(axis=-1)[..., None, None]


@kernel
def _multiply(
    places: NDArray[np.intp],
    basis: Array,
    slopes: Array,
    conductance: Array,
    primary: NDArray[np.float32],
    field: Complex,
    terms: NDArray[np.intp],
    weights: Array,
    readings: Complex,
    products: NDArray[np.complex64],
) -> None:
    """Add the background's readings, and each cell's mean outer product of the two coils' fields."""
    total, kept = np.empty((COEFFICIENTS, field.shape[1]), np.complex128), len(field) // (len(basis) + 1)
    for column in range(len(basis)):
        down = 1 / np.sqrt(1 + slopes[column] ** 2)
        along = -slopes[column] * down
        for row in range(len(places)):
            own, out = primary[column, row], products[column, row]
            total_field(places[row], basis[column], own, field[column * kept :], total)
            for term in range(len(terms)):
                reading, r, t, weight = terms[term, 0], terms[term, 1], terms[term, 2], weights[term]
                for coefficient in range(COEFFICIENTS):
                    readings[reading] += (
                        weight * conductance[column, row] * own[coefficient, r] * total[coefficient, t]
                    )
                # The x, y and z parts of the mean and of the rise along x; the rest has no z part.
                heard = (
                    (total[0, r], total[4, r], total[2, r]),
                    (along * total[3, r], total[5, r], down * total[3, r]),
                )
                sent = (
                    (total[0, t], total[4, t], total[2, t]),
                    (along * total[3, t], total[5, t], down * total[3, t]),
                )
                for a in range(3):
                    for b in range(3):
                        value = heard[0][a] * sent[0][b] + heard[1][a] * sent[1][b]
                        if a < 2 and b < 2:
                            value += total[1 + 5 * a, r] * total[1 + 5 * b, t]
                        if a == 1 and b == 1:
                            value += total[7, r] * total[7, t]
                        out[3 * a + b, reading] += weight * value
