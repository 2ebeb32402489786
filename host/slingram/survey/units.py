"""Columns whose names give a unit, as in "height (cm)"."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from slingram.survey.text import Table, unit

FOOT = 0.3048
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "masl": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": FOOT}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
PPM = {"ppm": 1.0, "ppt": 1e3, "‰": 1e3, "%": 1e4}
MILLISIEMENS = {
    "ms/m": 1.0,
    "msm-1": 1.0,
    "mmho/m": 1.0,
    "mmhos/m": 1.0,
    "s/m": 1e3,
    "ds/m": 100.0,
    "ms/cm": 100.0,
    "μs/cm": 0.1,
    "us/cm": 0.1,
}


def measure(table: Table, name: str, units: dict[str, float], usual: float = 1.0) -> NDArray[np.float64]:
    """Take a column of numbers, in the first of `units`. `usual` is the factor where no unit is named."""
    stated = unit(name).replace("−", "-")
    stated = "" if re.match(r"\d", stated) else stated  # as in "VD (20 m)"
    if stated and stated not in units:
        table.refuse(f"the unit of {name!r} is none of {', '.join(units)}")
    factor = units[stated] if stated else usual
    own = next(word for word, value in units.items() if value == factor)
    column = table.columns[name]
    if _ends_in(column.slice(0, 1000), own):  # typed after each number, as in "10 m"
        table.columns[name] = pc.replace_substring_regex(column, rf"(?i)(\d)\s*{own}\s*$", r"\1")
    numbers = table.numbers(name)
    if factor != 1:
        numbers *= factor
    return numbers


def _ends_in(column: pa.ChunkedArray, word: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, rf"(?i)\d\s*{word}\s*$")).as_py())
