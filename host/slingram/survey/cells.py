"""From a column of text to numbers or labels."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

LARGEST = 1e20  # beyond any measurement, and below the numbers that programs write for "none"

_MISSING = pa.array(["", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "-", "--", "*", "?"])
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$"
_BLANKS = " \t\r\n\xa0\u202f\u2009\u200b\u3000\ufeff\0\x1a"
_GROUP_GAP = "[ \xa0\u202f\u2009'’_]"
_AMBIGUOUS = "may have a decimal comma or set off thousands; give --decimal comma or --decimal point"

# Text that a spreadsheet would run as a formula is written after an apostrophe, which reading takes off.
FORMULA = r"'*[=+\-@\t\r]"


class CellError(ValueError):
    """A cell that cannot be read, by its row in the column. `Table` turns it into an `InputError`."""

    def __init__(self, cause: str, row: int) -> None:
        super().__init__(cause)
        self.row = row


def _grouped(mark: str) -> str:
    """Digits in threes, which may be thousands or decimals: 1,234."""
    return rf"^[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+$"


def _fraction(mark: str) -> str:
    """A number in which `mark` can be the decimal mark, after thousands set off by the other."""
    other = "," if mark == "." else "."
    return rf"^[+-]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)\{mark}\d+([eEdD][+-]?\d+)?$"


def trim(text: str) -> str:
    """Without the spaces, visible or not, around it."""
    return text.strip(_BLANKS)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove; None where all could be read either way."""
    patterns = {mark: (re.compile(_fraction(mark)), re.compile(_grouped(mark))) for mark in ".,"}
    votes = dict.fromkeys(patterns, 0)
    for cell in cells:
        plain = re.sub(_GROUP_GAP, "", trim(cell)).replace("−", "-")
        for mark, (fraction, grouped) in patterns.items():
            votes[mark] += bool(fraction.match(plain) and not grouped.match(plain))
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def to_numbers(column: pa.ChunkedArray, decimal: str | None = ".") -> NDArray[np.float64]:
    """Finite numbers, with NaN for an empty cell or a usual word for one."""
    try:
        if decimal == ",":
            raise pa.ArrowInvalid
        numbers = _floats(column)
    except pa.ArrowInvalid:
        parts = []
        for start in range(0, len(column), 1 << 19):  # in pieces, since each rule copies the text
            try:
                parts.append(_floats(_tidy(column.slice(start, 1 << 19), decimal)))
            except CellError as error:
                raise CellError(str(error), error.row + start) from None
        numbers = np.concatenate(parts) if parts else np.empty(0)
    if (huge := np.abs(numbers) > LARGEST).any():
        row = int(np.argmax(huge))
        cause = "is not a finite number" if np.isinf(numbers[row]) else "is too large; leave a gap empty"
        raise CellError(f"{shown(column[row].as_py())} {cause}", row)
    return numbers


def _floats(column: pa.ChunkedArray) -> NDArray[np.float64]:
    return np.require(pc.cast(column, pa.float64()).to_numpy(), requirements="W")


def _tidy(column: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    """Each cell as a program writes a number."""
    text = pc.ascii_lower(pc.utf8_trim(column, _BLANKS))
    text = pc.if_else(pc.is_in(text, _MISSING), None, text)
    if _any(text, r"[^-+0-9.,e]"):
        text = pc.replace_substring_regex(
            pc.utf8_normalize(text, "NFKC") if _any(text, "[０-９]") else text, "[−–]", "-"
        )
        text = pc.replace_substring_regex(text, r"^'|^=\"(.*)\"$", r"\1")  # a number stored as text
        text = pc.replace_substring_regex(text, r"(\d)d([+-]?\d+)$", r"\1e\2")
        gapped = pc.match_substring_regex(text, rf"^[+-]?\d{{1,3}}({_GROUP_GAP}\d{{3}})+([.,]\d*)?$")
        text = pc.if_else(gapped, pc.replace_substring_regex(text, _GROUP_GAP, ""), text)
    if decimal is None:
        _refuse(column, pc.match_substring_regex(text, _grouped(",")), _AMBIGUOUS)
    mark = decimal or "."
    other = "," if mark == "." else "."
    if _any(text, rf"\{other}"):
        text = _without_thousands(text, mark, other)
    text = pc.replace_substring(text, ",", ".")
    _refuse(column, pc.invert(pc.match_substring_regex(text, _NUMBER)), "is not a number")
    return text


def _without_thousands(text: pa.ChunkedArray, mark: str, other: str) -> pa.ChunkedArray:
    """One column may have the other decimal mark, as when positions are pasted in from elsewhere."""
    grouped = pc.match_substring_regex(text, _grouped(other))
    if pc.any(pc.and_not(pc.match_substring_regex(text, _fraction(other)), grouped)).as_py():
        mark, other = other, mark
    thousands = pc.match_substring_regex(text, rf"^[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?$")
    if mark != "," and _any(text, r"^[+-]?\d*,(\d{1,2}|\d{4,})$"):  # both marks, typed by hand
        thousands = pc.and_(thousands, pc.match_substring(text, mark))
    return pc.if_else(thousands, pc.replace_substring(text, other, ""), text)


def _any(text: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _refuse(column: pa.ChunkedArray, bad: pa.ChunkedArray, cause: str) -> None:
    if (row := pc.index(bad, True).as_py()) >= 0:
        raise CellError(f"{shown(column[row].as_py())} {cause}", row)


def shown(text: str) -> str:
    """A user's cell, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def to_labels(column: pa.ChunkedArray) -> pd.Categorical:
    """Text as written, less the spaces around it, with categories in order of appearance."""
    coded = pc.dictionary_encode(column.combine_chunks())
    names = pc.utf8_trim(coded.dictionary, _BLANKS)
    if _any(names, "^'"):
        names = pc.replace_substring_regex(names, f"^'({FORMULA})", r"\1")
    if _any(names, r"\p{M}"):  # an accent may be typed as a character of its own
        names = pa.array([unicodedata.normalize("NFC", name) for name in names.to_pylist()], pa.string())
    merged = pc.dictionary_encode(pc.if_else(pc.equal(names, ""), None, names))
    codes = pc.fill_null(merged.indices.take(coded.indices), -1).to_numpy()
    return pd.Categorical.from_codes(codes, pd.Index(merged.dictionary.to_pandas()))


def to_values(column: pa.ChunkedArray, decimal: str | None) -> NDArray[np.number] | pd.Categorical:
    """A user's own column: numbers where nothing is lost by that (as 007 would be), else labels."""
    if _any(column, r"^\s*(\+|0\d|-?\d{16,}\s*$)"):
        return to_labels(column)
    try:
        to_numbers(column.slice(0, 64), decimal)  # text shows itself at once
        numbers = to_numbers(column, decimal)
    except CellError:
        return to_labels(column)
    if np.isnan(numbers).all():
        return to_labels(column) if _any(column, r"\S") else numbers
    whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
    return numbers.astype(np.int64) if whole else numbers
