"""What a caller of `save` can put at the top of the report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Extra:
    """A titled part of the report: text, then a figure with its caption, then a table, each if given.

    All text is shown as it stands; an empty line starts a paragraph. The table's index is left out.
    """

    title: str
    text: str = ""
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None
    caption: str = ""
