"""`Table`: a file's columns as text, each converted when it is asked for, with errors by line."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import NoReturn, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.survey import cells
from slingram.survey.decoding import FilePath

T = TypeVar("T")


@lru_cache(4096)
def key(name: str) -> str:
    """A column's name without case, spaces, underscores, hyphens or a unit in brackets."""
    return re.sub(r"[\s_\-#\ufeff\u200b]", "", _split(name)[0])


def unit(name: str) -> str:
    """The unit in brackets after a column's name, in lower case and without spaces; else empty."""
    return re.sub(r"\s", "", _split(name)[1])


def _split(name: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    match = re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]", plain)
    return (match[1], match[2]) if match else (plain, "")


@dataclass
class Table:
    """Columns by their names as written. Converting a column takes it out, which frees its text.

    `title` holds the lines above the header. `asides` holds the comments and headings among the rows, each
    with the number of rows before it. `notes` say what was assumed in reading. `twins` are columns that
    repeat an earlier one's name, which is refused only if a reader asks for that name.
    """

    path: FilePath
    columns: dict[str, pa.ChunkedArray]
    lines: NDArray[np.integer]
    header_line: int
    decimal: str | None = "."
    title: list[str] = field(default_factory=list)
    asides: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    twins: list[tuple[str, pa.ChunkedArray]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """Of the columns not yet taken."""
        return list(self.columns)

    def find(self, *spellings: str) -> str | None:
        """The name of the column that has the first of these spellings, compared by `key`."""
        for spelling in spellings:
            found = [name for name in self.columns if key(name) == key(spelling)]
            exact = [name for name in found if name == spelling]
            if len(found) > 1 and not exact:
                self.refuse(f"the columns {found[0]!r} and {found[1]!r} both mean {spelling}")
            if found:
                return self.unique((exact or found)[0])
        return None

    def unique(self, name: str) -> str:
        """The name, unless two columns have it."""
        if any(name == twin for twin, _ in self.twins):
            self.refuse(f"two columns are called {name!r}")
        return name

    def require(self, *spellings: str) -> str:
        """As `find`, but a table without the column is refused."""
        return self.find(*spellings) or self.refuse(f"the column {spellings[0]} is missing")

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Take a column of finite numbers; NaN for an empty cell."""
        return self.take(name, lambda column: cells.to_numbers(column, self.decimal))

    def labels(self, name: str) -> pd.Categorical:
        """Take a column of text, as written."""
        return self.take(name, cells.to_labels)

    def rest(self) -> dict[str, NDArray[np.number] | pd.Categorical]:
        """Take all remaining columns, each as numbers or as labels."""
        while self.twins:
            name, column = self.twins.pop(0)
            self.columns[next(f"{name} {n}" for n in count(2) if f"{name} {n}" not in self.columns)] = column
        return {name: cells.to_values(self.columns.pop(name), self.decimal) for name in self.names}

    def take(self, name: str, convert: Callable[[pa.ChunkedArray], T]) -> T:
        """Take a column through a function that may raise `CellError`."""
        try:
            return convert(self.columns.pop(self.unique(name)))
        except cells.CellError as error:
            self.refuse(f"{name}: {error}", error.row)
        finally:
            if len(self) > 100_000:
                pa.default_memory_pool().release_unused()

    def check(self, good: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            self.refuse(cause, int(np.argmin(good)))

    def refuse(self, cause: str, row: int | None = None) -> NoReturn:
        """Raise `InputError` at a row's line, or at the header."""
        raise InputError(cause, self.path, self.header_line if row is None else int(self.lines[row]))
