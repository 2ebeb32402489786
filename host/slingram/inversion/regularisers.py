"""What a model is expected to look like: its roughness, and values that it should stay near."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]

HELD = 1e12  # a damping that pins an unknown to its reference
LOOSE = 1 / 3.0**2  # a damping that only keeps unseen logarithms finite
_MOST_LAYERED = 30.0
_EDGE = 0.05  # blocky: changes of a logarithm smaller than this count as flat


@dataclass(frozen=True)
class Regulariser:
    """The penalty is weight × Σ (differences m)² + Σ damping (m − reference)².

    `differences` (rows, unknowns) is shared by all groups, and scaled so that a row is about 1 in ordinary
    ground; it may have no rows. `reference` and `damping` broadcast to (groups, unknowns).
    """

    differences: sparse.csr_array
    reference: Array | float = 0.0
    damping: Array | float = 0.0
    blocky: bool = False  # absolute values in place of squares
    balance: Array | None = None  # each unknown's place, (unknowns, axes); turns on constraint balancing
    vertical_rows: int = 0  # so many first rows are eased as far as the ground turns out to be layered

    @classmethod
    def none(cls, unknowns: int, reference: Array | float = 0.0, damping: Array | float = 1e-6) -> Self:
        """For a few unknowns that the data alone determine."""
        return cls(sparse.csr_array((0, unknowns)), reference, damping)

    def roughness(self, model: Array) -> Array:
        """The differences of each group's model, shaped (groups, rows)."""
        return (self.differences @ model.T).T

    @property
    def adapts(self) -> bool:
        """Whether the rows' factors depend on the model."""
        return self.blocky or self.balance is not None or self.vertical_rows > 0

    def emphasis(self, model: Array) -> Array:
        """Each row's factor about this model, shaped (groups, rows)."""
        roughness, count = self.roughness(model), self.vertical_rows
        factors = np.ones(roughness.shape)
        if self.blocky:  # squares stand in for absolute values
            factors = 0.5 / np.hypot(_EDGE, roughness / (abs(self.differences).sum(axis=1) / 2))
        if count:  # the most probable weights, were the resolved unknowns shared evenly between the two
            down, along = (
                part.sum(axis=1, keepdims=True) + 1 for part in np.hsplit(factors * roughness**2, [count])
            )
            factors[:, :count] *= (along / down).clip(1 / _MOST_LAYERED, 1)
        return factors


def pairs(
    first: NDArray[np.intp], second: NDArray[np.intp], weights: Array, unknowns: int
) -> sparse.csr_array:
    """Rows of √weight × (m[second] − m[first]); the three arrays broadcast together."""
    first, second, root = (array.ravel() for array in np.broadcast_arrays(first, second, np.sqrt(weights)))
    values, columns = np.column_stack([-root, root]).ravel(), np.column_stack([first, second]).ravel()
    starts = np.arange(0, len(values) + 1, 2)
    return sparse.csr_array((values, columns, starts), shape=(len(root), unknowns))


def curvature(index: NDArray[np.intp], place: Array, weights: Array, unknowns: int) -> sparse.csr_array:
    """Second differences along the last axis of `index`: changes of slope against `place`, times √weight."""
    slope = 1 / np.diff(place) ** 2 * np.ones(index[..., 1:].shape)
    upper = pairs(index[..., :-2], index[..., 1:-1], slope[..., :-1] * weights, unknowns)
    return pairs(index[..., 1:-1], index[..., 2:], slope[..., 1:] * weights, unknowns) - upper
