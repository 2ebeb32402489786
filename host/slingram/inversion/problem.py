"""What the engine is given. It knows no physics: a problem is a forward model, data, and what plugs in.

Arrays have a leading axis of *groups*: problems of one shape that share nothing, such as independent
soundings. Each group finds its own weight and stops in its own time. Anything coupled is one group.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from slingram.inversion.regularisers import Regulariser

Array = NDArray[np.float64]
Index = NDArray[np.intp]


class Jacobian(Protocol):
    """The sensitivities of one large group, as products. Vectors are rows."""

    rounds: int  # how often the weights are worth re-estimating on one linearisation

    def dot(self, vectors: Array) -> Array:
        """From (k, unknowns) to (k, data)."""

    def transposed_dot(self, vectors: Array) -> Array:
        """From (k, data) to (k, unknowns)."""

    def scale_columns(self, factors: Array) -> None:
        """In place."""

    def factor(self, rows: Array, penalty: sparse.csr_array) -> tuple[Callable[[Array], Array], bool]:
        """A solver for Jᵀ diag(rows²) J + penalty, and whether it is exact or only a preconditioner."""


# Takes models (g, unknowns) and the groups that they belong to. Gives the data (g, data) and the Jacobian:
# an array (g, data, unknowns), or for one group a `Jacobian`.
Forward = Callable[[Array, Index], tuple[Array, "Array | Jacobian"]]


@dataclass(frozen=True)
class Bounds:
    """Keeps unknowns between limits by a transform that is the identity except close to them."""

    lower: Array | float
    upper: Array | float

    @property
    def _shape(self) -> tuple[Array, Array, Array]:
        half = np.subtract(self.upper, self.lower) / 2
        return self.lower + half, half, np.minimum(0.2, half / 4) ** 2

    def apply(self, free: Array) -> tuple[Array, Array]:
        """The bounded values and their slopes: a branch of a hyperbola."""
        centre, half, corner = self._shape
        above, below = free - (centre - half), free - (centre + half)
        first, second = np.sqrt(above * above + corner), np.sqrt(below * below + corner)
        return centre + 0.5 * (first - second), 0.5 * (above / first - below / second)

    def undo(self, bounded: Array) -> Array:
        """The free values; any at or past a limit are first moved just inside."""
        centre, half, corner = self._shape
        inside = np.clip(bounded - centre, -0.995 * half, 0.995 * half)
        return centre + inside * np.sqrt(1 + corner / (half**2 - inside**2))


@dataclass(frozen=True)
class Nuisance:
    """Unregularised linear terms in the data of one group: d = f(m) (1 + gains g) + offsets s.

    Both are shaped (data, terms). Their values come out as s followed by g.
    """

    offsets: sparse.csr_array
    gains: sparse.csr_array | None = None

    def design(self, predicted: Array) -> sparse.csr_array:
        """What a unit of each term adds to the data."""
        if self.gains is None:
            return self.offsets
        return sparse.hstack([self.offsets, sparse.diags_array(predicted) @ self.gains], format="csr")

    def gain(self, values: Array) -> Array | float:
        """The factor on each predicted value."""
        return 1.0 if self.gains is None else 1 + self.gains @ values[self.offsets.shape[1] :]


@dataclass(frozen=True)
class Problem:
    """`observed` and `errors` are (groups, data), with NaN for no datum; `start` is (groups, unknowns).

    Unknowns should be scaled so that a change of 1 is large but not absurd, as natural logarithms are.
    Where the misfit is larger than the errors allow, the engine widens them, and never narrows them. It does
    so for each group as a whole, or for each of one group's `classes`, numbered from 0 and shaped (data,).
    """

    forward: Forward
    observed: Array
    errors: Array
    start: Array
    regulariser: Regulariser
    bounds: Bounds | None = None
    nuisance: Nuisance | None = None
    classes: Index | None = None
    stated: bool = False  # the errors were measured, so a class is set apart from the others only in part
    widen: bool = True  # False takes the errors as they are
    exponential: Array | float = 0.0  # 1 for an unknown whose exponential the data follow nearly linearly
    robust: bool = False  # Huber's misfit in place of squares
    weight: float | None = None  # of the roughness; None lets the engine choose
    biased_weight: float = 0.0  # the least that it may choose, where the classes' misfit is all bias
    tolerance: float = 5e-3  # stop once a step promises less than this share of the objective
    iterations: int = 40
