"""Active constraint balancing: smooth least where the data resolve most.

After Yi, Kim and Chung, "Enhancing the resolving power of least-squares inversion with active constraint
balancing". An unknown's spread is Σ_j R_ij² |x_j − x_i|² / Σ_j R_ij², for the resolution matrix R. Both sums
are mean squares of R applied to random signs, so R is never formed, and any Jacobian will serve.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from slingram.inversion.problem import Array

_PROBES = 24
_RANGE = 10.0  # of the weight, from the best resolved unknown to the worst


def balance(resolve: Callable[[Array], Array], places: Array, differences: sparse.csr_array) -> Array:
    """Factors on each group's `differences`. `resolve` takes (k, unknowns) to (k, groups, unknowns)."""
    signs = np.random.default_rng(0).integers(0, 2, (_PROBES, len(places))) * 2.0 - 1
    plain = resolve(signs)
    spread = sum(
        ((resolve(signs * axis) - plain * axis) ** 2).sum(axis=0) for axis in (places - places.mean(axis=0)).T
    )
    touches = abs(differences).sign()
    share = sparse.diags_array(1 / touches.sum(axis=1)) @ touches
    spread = (share @ np.log((spread + 1e-30) / ((plain**2).sum(axis=0) + 1e-30)).T).T
    low, high = np.quantile(spread, [0.02, 0.98], axis=1, keepdims=True)
    return _RANGE ** (((spread - low) / (high - low + 1e-12)).clip(0, 1) - 0.5)
