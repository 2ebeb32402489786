"""The linear problem of one Gauss-Newton step, for independent groups and for one coupled group.

Data are in units of their errors here: `rows` is one over the error, and zero where there is no datum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from slingram.inversion.jacobians import Band
from slingram.inversion.problem import Array, Jacobian
from slingram.inversion.small_systems import beyond_linear, solve_groups

_PROBED_VALUES = (
    20_000  # probes × data: enough for the count of resolved unknowns to be good to a few percent
)


@dataclass(frozen=True)
class Step:
    """A change of model, its effect on the weighted data, and how much each datum fits itself.

    `bend` is added to the change, by the square of the step's length, where the data follow the unknowns'
    exponentials: it takes back what they would overshoot (Transtrum and Sethna's geodesic acceleration).
    """

    change: Array
    effect: Array
    leverage: Array
    bend: Array


class Projection:
    """Removes from weighted data whatever the nuisance terms can explain."""

    def __init__(self, design: sparse.csr_array, rows: Array) -> None:
        self.basis = (sparse.diags_array(rows) @ design).T.tocsr()
        self.gram = (self.basis @ self.basis.T).toarray()
        self._inverse = balanced_inverse(self.gram)

    def values(self, vectors: Array) -> Array:
        """The terms that fit each row best."""
        return (self._inverse @ (self.basis @ vectors.T)).T

    def __call__(self, vectors: Array) -> Array:
        return vectors - self.values(vectors) @ self.basis


def balanced_inverse(matrix: Array, scale: Array | None = None) -> Array:
    """The inverse of a small symmetric matrix in mixed units. What it leaves undetermined comes out huge."""
    size = np.sqrt(np.diag(matrix if scale is None else scale)).clip(1e-150)
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    vectors /= size[:, None]
    return (vectors / values.clip(1e-12)) @ vectors.T


def solve_independent(
    jacobian: Array,
    rows: Array,
    residual: Array,
    differences: sparse.csr_array,
    strength: Array,
    damping: Array,
    pull: Array,
    exponential: Array | float = 0.0,
    appraise: bool = False,
) -> tuple[Step, Array, Array]:
    """Every group's step and, if asked, its unknowns' variance and resolution."""
    arrays = (
        np.require(array, float, ["C", "W"]) for array in (jacobian, rows, residual, strength, damping, pull)
    )
    jacobian, rows, residual, strength, damping, pull = arrays
    structure = differences.indptr.astype(np.intp), differences.indices.astype(np.intp), differences.data
    *step, variance, resolution = solve_groups(
        jacobian,
        rows,
        residual,
        *structure,
        strength,
        damping,
        pull,
        exponential + np.zeros(pull.shape[1]),
        appraise,
    )
    return Step(*step), variance, resolution


class Coupled:
    """The normal equations H = AᵀPA + penalty, with A the weighted Jacobian and P the projection."""

    def __init__(
        self, jacobian: Jacobian, rows: Array, penalty: sparse.csr_array, project: Projection | None
    ) -> None:
        self.jacobian, self.rows, self.penalty, self.project = jacobian, rows, penalty, project
        self.factor, self._exact = jacobian.factor(rows, penalty)
        if project is not None:  # a correction of low rank, by Woodbury's identity
            self._coupling = np.vstack(
                [self._back(project.basis[[k]].toarray()) for k in range(len(project.gram))]
            )
            self.spread = self.factor(self._coupling)
            self._core = balanced_inverse(project.gram - self._coupling @ self.spread.T, project.gram)

    def _forth(self, vectors: Array) -> Array:
        return self.jacobian.dot(vectors) * self.rows

    def _back(self, vectors: Array) -> Array:
        return self.jacobian.transposed_dot(vectors * self.rows)

    def _projected(self, vectors: Array) -> Array:
        return vectors if self.project is None else self.project(vectors)

    def _precondition(self, vectors: Array) -> Array:
        plain = self.factor(vectors)
        return plain if self.project is None else plain + (vectors @ self.spread.T) @ self._core @ self.spread

    def inverse(self, vectors: Array, guess: Array | None = None, tolerance: float = 0.03) -> Array:
        """H⁻¹ applied to each row."""
        if self._exact:
            return self._precondition(vectors)

        def multiply(v: Array) -> Array:
            return self._back(self._projected(self._forth(v))) + np.array([self.penalty @ row for row in v])

        return _conjugate_gradients(multiply, self._precondition, vectors, guess, tolerance)

    def solve(
        self, residual: Array, pull: Array, exponential: Array | float, memory: dict[str, Array]
    ) -> Step:
        """The step for a projected residual. Leverage is estimated from fixed random probes (Hutchinson)."""
        count = len(self.rows)
        probes = int(np.clip(_PROBED_VALUES // count, 32 if self._exact else 1, 64))
        if count <= probes:
            signs = np.eye(count) * np.sqrt(count)
        else:
            signs = np.random.default_rng(0).integers(0, 2, (probes, count)) * 2.0 - 1
        change = self.inverse(self._back(residual) + pull)
        signs = self._projected(signs * (self.rows > 0))
        memory["probes"] = self.inverse(self._back(signs), memory.get("probes"), tolerance=0.1)
        leverage = (signs * self._forth(memory["probes"])).mean(axis=0, keepdims=True)
        overshoot = exponential * beyond_linear.py_func(change)
        bend = -self.resolve(overshoot) if overshoot.any() else overshoot
        return Step(change, self._projected(self._forth(change)), leverage, bend)

    def resolve(self, vectors: Array) -> Array:
        """The resolution matrix applied to each row: what the inversion would make of that ground."""
        return self.inverse(self._back(self._projected(self._forth(vectors))))

    def appraise(self) -> tuple[Array, Array]:
        """Each unknown's posterior variance and resolution. Needs a `Strips` Jacobian."""
        assert isinstance(self.factor, Band)
        variance, product = self.factor.appraise(self.penalty)
        if self.project is not None:
            traded = self._core @ self.spread
            variance += (traded * self.spread).sum(axis=0)
            product += (traded * (self.spread @ self.penalty)).sum(axis=0)
        return variance, 1 - product

    def nuisance_covariance(self) -> Array:
        """Of the nuisance terms, with the model free to trade against them."""
        assert self.project is not None
        if self._exact:
            return self._core
        own = balanced_inverse(self.project.gram)
        return own + own @ self._coupling @ self.inverse(self._coupling, tolerance=1e-3).T @ own


def _conjugate_gradients(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right: Array,
    guess: Array | None,
    tolerance: float,
) -> Array:
    """For all rows at once, until what a step gains is small beside the solution's energy."""

    def inner(a: Array, b: Array) -> Array:
        return np.einsum("kp,kp->k", a, b)[:, None]

    solution = np.zeros_like(right) if guess is None else guess.copy()
    if guess is not None:  # the best multiple of the guess, which is never worse than none
        product = multiply(solution)
        share = inner(solution, right) / inner(solution, product).clip(1e-300)
        solution *= share
    residual = right.copy() if guess is None else right - share * product
    direction = precondition(residual)
    size = inner(residual, direction)
    for _ in range(500):
        if (size <= 0.1 * tolerance**2 * np.abs(inner(solution, right))).all():
            break
        product = multiply(direction)
        length = size / inner(direction, product).clip(1e-300)
        solution += length * direction
        residual -= length * product
        smoothed = precondition(residual)
        size, before = inner(residual, smoothed), size
        direction = smoothed + size / before.clip(1e-300) * direction
    return solution
