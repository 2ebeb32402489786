"""A model in few enough digits to send."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slingram.inversion.result import Cells


def rounded(values: ArrayLike) -> Any:
    """Nested lists with four significant digits, and None for what is not finite."""
    array = np.asarray(values, dtype=float)
    flat = [float(f"{value:.4g}") if math.isfinite(value) else None for value in array.ravel().tolist()]
    return np.array(flat, dtype=object).reshape(array.shape).tolist()


def columns_of(cells: Cells, chosen: slice) -> dict[str, list[Any]]:
    """For each column its layers' `top` (m) and `conductivity` (mS/m), and its `doi` (m)."""
    doi = cells.columns["doi"].to_numpy(float) if "doi" in cells.columns else np.full(len(cells.top), np.nan)
    return {
        "top": rounded(cells.top[chosen]),
        "conductivity": rounded(1000 / cells.resistivity[chosen]),
        "doi": rounded(doi[chosen]),
    }
