"""Gather the rows under a header into a `Table`: one by one, or through pyarrow where they are regular."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.survey.cells import shown, trim
from slingram.survey.decoding import FilePath
from slingram.survey.table import Table, key

Row = tuple[int, list[str]]  # the line's number and its cells

MAX_CELLS = 400_000_000

_BATCH_CELLS = 50_000
_ASIDE = r"(?i)^\s*(#|%|/|\\|(line|tie)(\s|$))"
_STARTS_ASIDE = re.compile(_ASIDE)
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,]*|[.,]\d+)([eEdD][+-]?\d+)?")
_SUMMARY = re.compile(
    r"(?i)((grand )?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|st\w*\.? ?dev)[.:]?"
)
_FREE_TEXT = ("note", "notes", "remark", "remarks", "comment", "comments")


class Shape(NamedTuple):
    """A table's layout, as its header and first rows show it."""

    path: FilePath
    names: list[str]
    header: list[str]  # the names as the header's own line has them
    header_line: int
    lines_above: int
    usual_width: int
    decimal: str | None
    spaced: bool


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(trim(cell)))


def is_aside(row: list[str], width: int) -> bool:
    """Whether a row is a comment, or a heading such as LINE 10. A station may be called #1 or Line 3."""
    if not row or not _STARTS_ASIDE.match(row[0]):
        return False
    if trim(row[0]).casefold() in ("line", "tie"):
        return sum(1 for cell in row if trim(cell)) <= 2
    return trim(row[0]) in ("#", "%", "/", "//") or len(row) < width or not any(map(is_number, row[1:]))


def _may_be_footer(row: list[str], width: int) -> bool:
    """A spreadsheet's total or mean, or a lone remark in a table of several columns."""
    filled = list(filter(None, map(trim, row)))
    if not filled or is_number(filled[0]):
        return False
    return bool(_SUMMARY.fullmatch(filled[0])) or (len(filled) == 1 and width > 2 and bool(trim(row[0])))


def _above_footer(rows: Iterable[Row], width: int, footer: list[Row]) -> Iterator[Row]:
    """The rows that are not empty, less those that end the table as its footer, which stay in `footer`."""
    for line, row in rows:
        if row and row[0][:1].isdigit() and len(row) > 1 and not footer:
            yield line, row
        elif _may_be_footer(row, width) and not is_aside(row, width):
            footer.append((line, row))
        elif trim("".join(row)):
            yield from footer
            footer.clear()
            yield line, row


def gather(shape: Shape, rows: Iterable[Row]) -> Table:
    """Take rows of any length, with comments, empty rows and repeated headers among them."""
    width = len(shape.names)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    batch: list[list[str]] = []
    lines: list[int] = []
    asides: list[tuple[int, str]] = []
    short: list[int] = []

    def flush() -> None:
        for chunk, column in zip(chunks, zip(*batch, strict=True), strict=False):
            text = pa.array(column, pa.string())
            chunk.append(pc.if_else(pc.equal(text, ""), None, text))
        batch.clear()

    header = [key(name) for name in shape.header]
    first = trim(shape.header[0]).casefold()
    footer: list[Row] = []
    for line, row in _above_footer(rows, width, footer):
        if trim(row[0]).casefold() == first and _repeats(row, header):
            continue
        if is_aside(row, shape.usual_width):
            asides.append((len(lines), " ".join(filter(None, map(trim, row)))))
            continue
        if len(row) < shape.usual_width:
            short.append(line)
        batch.append(row if len(row) == width else _fit(row, line, shape))
        lines.append(line)
        if len(batch) * width >= _BATCH_CELLS:
            flush()
            _check_size(len(lines), shape)
    flush()
    table = _table(shape, [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(lines, int))
    table.asides = asides
    if footer:
        text = shown(" ".join(filter(None, map(trim, footer[0][1]))))
        table.notes.append(f"from line {footer[0][0]} on, {text} was taken for a footer and not read")
    if short:
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        table.notes.append(f"line {short[0]}{more} ended early; the cells that are missing count as empty")
    return table


def _check_size(rows: int, shape: Shape) -> None:
    if rows * len(shape.names) > MAX_CELLS:
        raise InputError(f"has over {MAX_CELLS:,} cells, which is the limit; split it", shape.path)


def _repeats(row: list[str], header: list[str]) -> bool:
    """Whether a row is the header again, as where files were pasted together."""
    return [key(cell) for cell in row if trim(cell)] == [name for name in header if name]


def _fit(row: list[str], line: int, shape: Shape) -> list[str]:
    width = len(shape.names)
    free_text = key(shape.names[-1]) in _FREE_TEXT
    if len(row) > width and shape.spaced and free_text:
        return [*row[: width - 1], " ".join(row[width - 1 :])]
    # Between spaces there is no telling which cell is the missing one.
    if any(map(trim, row[width:])) or (shape.spaced and len(row) < min(shape.usual_width, width - free_text)):
        hint = "; with decimal commas, split the columns by semicolons" if len(row) > width else ""
        cause = f"the row has {len(row)} cells and the header {width}{'' if shape.spaced else hint}"
        raise InputError(cause, shape.path, line)
    return row[:width] + [""] * (width - len(row))


def gather_quickly(shape: Shape, encoding: str, separator: str) -> Table | None:
    """Take rows that are all of one length, at some hundred megabytes a second; None if they are not."""
    try:
        columns = pyarrow.csv.read_csv(
            pa.OSFile(str(shape.path)),
            pyarrow.csv.ReadOptions(
                skip_rows=shape.lines_above,
                column_names=[str(number) for number in range(shape.usual_width)],
                encoding="utf8" if encoding.startswith("utf-8") else encoding,
                block_size=4 << 20,
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types={str(number): pa.string() for number in range(shape.usual_width)},
                strings_can_be_null=True,
                null_values=[""],
            ),
        ).columns
    except (pa.ArrowException, UnicodeError):
        return None
    _check_size(len(columns[0]), shape)
    starts = pc.unique(columns[0])
    like_header = pc.equal(pc.utf8_lower(pc.utf8_trim_whitespace(starts)), shape.header[0].lower())
    if pc.any(pc.or_(pc.match_substring_regex(starts, _ASIDE), like_header)).as_py():
        return None
    if any(_has_stray_quote(column) for column in columns):
        return None
    lines = np.arange(shape.lines_above + 1, shape.lines_above + 1 + len(columns[0]), dtype=np.int32)
    if all(column.null_count for column in columns):
        filled = np.logical_or.reduce([pc.is_valid(column).to_numpy() for column in columns])
        lines = lines[filled]
        for number, column in enumerate(columns):
            columns[number] = column.filter(filled)
    if len(lines) and _may_be_footer([column[-1].as_py() or "" for column in columns], len(shape.names)):
        return None
    columns += [pa.chunked_array([pa.nulls(len(lines), pa.string())])] * (len(shape.names) - len(columns))
    return _table(shape, columns, lines)


def _has_stray_quote(column: pa.ChunkedArray) -> bool:
    """A line end inside a cell, where an unclosed quote may have swallowed rows, or a padded quote."""
    for chunk in column.chunks:
        text = chunk.buffers()[2]
        if text is not None and any(mark in text.to_pybytes() for mark in (b"\n", b"\r", b' "')):
            return True
    return False


def _table(shape: Shape, columns: list[pa.ChunkedArray], lines: NDArray[np.integer]) -> Table:
    named: dict[str, pa.ChunkedArray] = {}
    twins = []
    for number, (name, column) in enumerate(zip(shape.names, columns, strict=True), 1):
        if name in named:
            if not named[name].equals(column):
                twins.append((name, column))
        elif name or pc.any(pc.match_substring_regex(column, r"\S")).as_py():
            named[name or f"column {number}"] = column
    return Table(shape.path, named, lines, shape.header_line, shape.decimal, twins=twins)
