"""Find and split the table in a text file or a workbook. Every reader of text starts here.

    table = read_table(path, needs=("x", "depth"))
    depth = table.numbers(table.require("depth"))

Encodings, line ends, separators, decimal marks, titles, comments, unit rows and empty rows are settled
here, so that a reader sees the same `Table` whatever saved the file. `read_text` serves other small files.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from slingram.errors import InputError
from slingram.survey import cells, workbook
from slingram.survey.decoding import GUESSED, FilePath, find_encoding, read_text
from slingram.survey.rows import Row, Shape, gather, gather_quickly, is_aside, is_number
from slingram.survey.table import Table, key, unit

__all__ = ["NoTableError", "Table", "key", "read_table", "read_text", "unit"]

MAX_TITLE_LINES = 500
MAX_COLUMNS = 2000
MAX_LINE_LENGTH = 1 << 20
QUICK_BYTES = 1 << 20  # smaller files go row by row, which takes no time and counts their lines exactly

_SPACES = " "
_SAMPLE_ROWS = 200
_UNIT = re.compile(
    r"[(\[]?\s*(m|cm|mm|km|ft|s|ms|k?hz|pp[mt]|%|[mµμud]?s/c?m|deg|°|ohm.?m|-|)\s*[)\]]?", re.I
)

Recogniser = Callable[[list[str]], bool]


class NoTableError(InputError):
    """No line of the file is a header that the caller knows."""


class _Header(NamedTuple):
    line: int  # 0 where the file has none
    names: list[str]
    separator: str = ","


def read_table(
    path: FilePath,
    is_header: Recogniser | None = None,
    *,
    needs: Sequence[str] = (),
    headless: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table under the first line that is a header.

    A header is a line whose names `is_header` accepts, or one that has all of `needs`; with neither, it is
    the last line of words above the first row of numbers. `headless` names the columns of a file that has
    no header. `encoding`, `decimal` ("." or ",") and `sheet` are found from the file unless given.
    """
    if needs:
        is_header = lambda names: {key(name) for name in needs} <= {key(name) for name in names}  # noqa: E731
    if workbook.is_workbook(path):
        table = _from_workbook(path, is_header, headless, sheet, decimal)
    else:
        table = _from_text(path, is_header, headless, find_encoding(path, encoding), decimal)
    if table is None:
        wanted = f" with the columns {', '.join(needs)}" if needs else ""
        raise NoTableError(f"has no header line{wanted}", path)
    if not len(table):
        table.refuse("there are no rows under the header")
    return table


def lines(path: FilePath, encoding: str) -> Iterator[str]:
    """A text file line by line, with "\\n" for every line end."""
    with open(path, encoding=encoding) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH), ""), 1):
            if len(line) == MAX_LINE_LENGTH:
                raise InputError(f"the line is longer than {MAX_LINE_LENGTH:,} characters", path, number)
            yield line.lstrip("\ufeff")


def _from_text(
    path: FilePath, is_header: Recogniser | None, headless: Sequence[str], encoding: str, decimal: str | None
) -> Table | None:
    head = [line.rstrip("\n") for line in islice(lines(path, encoding), MAX_TITLE_LINES + _SAMPLE_ROWS)]
    header = _find_header([_splittings(line) for line in head], is_header, headless)
    if header is None:
        return None
    separator = _row_separator(head[header.line :], header)
    shape, rows = _shape(
        path, header, _split_rows(path, encoding, header.line, separator), decimal, separator
    )
    table = None
    if separator != _SPACES and Path(path).stat().st_size >= QUICK_BYTES:
        table = gather_quickly(shape, encoding, separator)
    table = gather(shape, rows) if table is None else table
    table.title = [cells.trim(line) for line in head[: max(header.line - 1, 0)] if cells.trim(line)]
    if encoding in GUESSED:
        table.notes.append(
            "the text is not UTF-8 and was read as Western European; if names look wrong, give --encoding"
        )
    return table


def _from_workbook(
    path: FilePath,
    is_header: Recogniser | None,
    headless: Sequence[str],
    sheet: str | None,
    decimal: str | None,
) -> Table | None:
    sheets = workbook.sheets(path)
    chosen = [name for name in sheets if sheet is None or name.casefold() == sheet.casefold()]
    if not chosen:
        raise InputError(f"has no sheet {sheet!r}, only {', '.join(map(repr, sheets))}", path)
    for name in chosen:
        head = list(islice(sheets[name], MAX_TITLE_LINES + _SAMPLE_ROWS))
        if header := _find_header([[(",", row)] for _, row in head], is_header, headless):
            shape, rows = _shape(path, header, chain(head[header.line :], sheets[name]), decimal or ".", ",")
            table = gather(shape._replace(usual_width=0), rows)  # a sheet's rows end at their last value
            table.title = [" ".join(filter(None, row)) for _, row in head[: max(header.line - 1, 0)]]
            if len(chosen) > 1:
                table.notes.append(f"read the sheet {name!r} alone; --sheet picks another")
            return table
    return None


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _splittings(line: str) -> list[tuple[str, list[str]]]:
    """The ways to split a line, the likeliest first."""
    ways = [(mark, _split(line, mark)) for mark in "\t;|," if mark in line]
    ways.sort(key=lambda way: -len(way[1]) / (2 if way[0] == "," else 1))  # commas also mark decimals
    if (
        ways
        and sum(map(bool, ways[0][1])) > (2 if ways[0][0] == "\t" else 1)
        and not _has_decimal_commas(line)
    ):
        return ways  # the spaces are inside its names
    names = re.sub(r"\s+(?=[(\[])", "", line)  # a unit belongs to the name before it
    if line.startswith("\\"):  # DUALEM pads its names with dots
        names = re.sub(r"\.+", " ", names)
    return [*ways, (_SPACES, _split(names, _SPACES))]


def _has_decimal_commas(line: str) -> bool:
    return "," in line and not re.search(r"[\t;|]|(?<!\d),|,(?!\d)", line)


def _names(row: list[str]) -> list[str]:
    names = [" ".join(cells.trim(name).split()) for name in row]
    if names:  # a header may be written as a comment, or between slashes
        names[0] = re.sub(r"^[#%/\\!]+\s*", "", names[0])
        names[-1] = names[-1].rstrip("/")
    return [re.sub(f"^'({cells.FORMULA})", r"\1", name) for name in names]


def _find_header(
    head: list[list[tuple[str, list[str]]]], is_header: Recogniser | None, headless: Sequence[str]
) -> _Header | None:
    """The last line that may be a header before the numbers start: a title may use the same words."""
    header, above, settled = None, [], False
    for line, ways in enumerate(head[:MAX_TITLE_LINES], 1):
        separator, row = ways[0]
        filled = [cell for cell in row if cells.trim(cell)]
        numbers = sum(map(is_number, filled))
        if header and numbers and numbers >= min(2, len(filled) / 2) and not is_aside(row, MAX_COLUMNS):
            if numbers > 1 or is_number(filled[0]):
                return header
            settled = True  # a row of data, or "Height, 1" in a title: only a wider header can still follow
        if headless and numbers == len(filled) >= len(headless):
            return _Header(line - 1, [*headless, *[""] * (len(row) - len(headless))], separator)
        for separator, words in ways if is_header else ways[:1]:
            names = _names(words)
            names = list(filter(None, names)) if separator == _SPACES else _under(above, names)
            if is_header(names) if is_header else filled and not numbers and not (header and _are_units(row)):
                if not header or sum(map(bool, names)) * (1 if settled else 2) > sum(map(bool, header.names)):
                    header, settled = _Header(line, names, separator), False
                break
        above = _names(row)
    return header


def _under(above: list[str], names: list[str]) -> list[str]:
    """Names that repeat are told apart by the merged cells over them: "10 m" over "HD" and "VD"."""
    filled = list(filter(None, names))
    if len(set(filled)) == len(filled) or sum(map(bool, above)) < 2:
        return names
    joined, group = [], ""
    for upper, name in zip_longest(above, names, fillvalue=""):
        group = upper or group
        joined.append(f"{group} {name}".strip() if name else upper)
    return joined


def _are_units(row: list[str]) -> bool:
    return any(map(cells.trim, row)) and all(_UNIT.fullmatch(cells.trim(cell)) for cell in row)


def _row_separator(body: list[str], header: _Header) -> str:
    """The header's separator, unless another gives more rows of the header's length."""
    sample = [line for line in body[:_SAMPLE_ROWS] if line.strip()]

    def fitting(mark: str) -> int:
        return sum(len(_split(line, mark)) == len(header.names) for line in sample)

    mixed = header.separator == _SPACES or 2 * sum(header.separator in line for line in sample) < len(sample)
    return max((header.separator, *"\t;|,", _SPACES), key=fitting) if mixed else header.separator


def _split_rows(path: FilePath, encoding: str, skip: int, separator: str) -> Iterator[Row]:
    body = islice(lines(path, encoding), skip, None)
    if separator == _SPACES:
        yield from ((number, _split(line, _SPACES)) for number, line in enumerate(body, skip + 1))
        return
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from body
        ended = True

    reader = csv.reader(watched(), delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for row in reader:
            if ended:  # the reader asks for a further line only from inside quotes
                raise csv.Error
            yield line, row
            line = skip + reader.line_num + 1
    except csv.Error:
        raise InputError("a quotation mark is never closed, or a cell is too long", path, line) from None


def _shape(
    path: FilePath, header: _Header, rows: Iterable[Row], decimal: str | None, separator: str
) -> tuple[Shape, Iterator[Row]]:
    """What the first rows show about all of them, and the rows again."""
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS} columns", path, header.line)
    rows = iter(rows)
    sample = list(islice(rows, _SAMPLE_ROWS))
    names, skip = header.names, header.line
    first = next((number for number, (_, row) in enumerate(sample) if any(map(cells.trim, row))), 0)
    if sample and _are_units(sample[first][1]):
        units = chain((cells.trim(cell).strip("()[]- ") for cell in sample[first][1]), [""] * len(names))
        names = [
            f"{name} ({word})" if word and not unit(name) else name
            for name, word in zip(names, units, strict=False)
        ]
        skip, sample = sample[first][0], sample[first + 1 :]
    data = [row for _, row in sample if any(map(cells.trim, row)) and not is_aside(row, len(names))]
    widths = Counter(min(len(row), len(names)) for row in data)
    decimal = decimal or cells.decimal_mark(chain.from_iterable(data))
    if decimal is None and separator == ";" and any("," in cell for row in data for cell in row):
        decimal = ","  # the reason why spreadsheets write semicolons
    width = widths.most_common(1)[0][0] if widths else len(names)
    shape = Shape(path, names, header.names, header.line, skip, width, decimal, separator == _SPACES)
    return shape, chain(sample, rows)
