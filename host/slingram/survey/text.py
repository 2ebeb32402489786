"""Find and split the table in a text file or a workbook. Every reader of text starts here.

    table = read_table(path, needs=("x", "depth"))
    depth = table.numbers(table.require("depth"))

Encodings, line ends, separators, decimal marks, titles, comments, unit rows and empty rows are settled
here, so that a reader sees the same `Table` whatever saved the file. `read_text` serves other small files.
"""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from slingram.errors import InputError
from slingram.survey import cells, workbook
from slingram.survey.decoding import GUESSED, FilePath, find_encoding, read_text
from slingram.survey.header import (
    MAX_COLUMNS,
    MAX_TITLE_LINES,
    SAMPLE_ROWS,
    SPACES,
    Header,
    Recogniser,
    are_units,
    find_header,
    row_separator,
    split,
    splittings,
)
from slingram.survey.rows import Row, Shape, gather, gather_quickly, is_aside
from slingram.survey.table import Table, key, unit

__all__ = ["NoTableError", "Table", "key", "read_table", "read_text", "unit"]

MAX_LINE_LENGTH = 1 << 20
QUICK_BYTES = 1 << 20  # smaller files go row by row, which takes no time and counts their lines exactly


class NoTableError(InputError):
    """No line of the file is a header that the caller knows."""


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
    head = [line.rstrip("\n") for line in islice(lines(path, encoding), MAX_TITLE_LINES + SAMPLE_ROWS)]
    header = find_header([splittings(line) for line in head], is_header, headless)
    if header is None:
        return None
    separator = row_separator(head[header.line :], header)
    shape, rows = _shape(
        path, header, _split_rows(path, encoding, header.line, separator), decimal, separator
    )
    table = None
    if separator != SPACES and Path(path).stat().st_size >= QUICK_BYTES:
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
        head = list(islice(sheets[name], MAX_TITLE_LINES + SAMPLE_ROWS))
        if header := find_header([[(",", row)] for _, row in head], is_header, headless):
            shape, rows = _shape(path, header, chain(head[header.line :], sheets[name]), decimal or ".", ",")
            table = gather(shape._replace(usual_width=0), rows)  # a sheet's rows end at their last value
            table.title = [" ".join(filter(None, row)) for _, row in head[: max(header.line - 1, 0)]]
            if len(chosen) > 1:
                table.notes.append(f"read the sheet {name!r} alone; --sheet picks another")
            return table
    return None


def _split_rows(path: FilePath, encoding: str, skip: int, separator: str) -> Iterator[Row]:
    body = islice(lines(path, encoding), skip, None)
    if separator == SPACES:
        yield from ((number, split(line, SPACES)) for number, line in enumerate(body, skip + 1))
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
    path: FilePath, header: Header, rows: Iterable[Row], decimal: str | None, separator: str
) -> tuple[Shape, Iterator[Row]]:
    """What the first rows show about all of them, and the rows again."""
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS} columns", path, header.line)
    rows = iter(rows)
    sample = list(islice(rows, SAMPLE_ROWS))
    names, skip = header.names, header.line
    first = next((number for number, (_, row) in enumerate(sample) if any(map(cells.trim, row))), 0)
    if sample and are_units(sample[first][1]):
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
    shape = Shape(path, names, header.names, header.line, skip, width, decimal, separator == SPACES)
    return shape, chain(sample, rows)
