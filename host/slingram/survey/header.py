"""Find a table's header among the first lines of a file, and the separator that splits it."""

import csv
import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from slingram.survey import cells
from slingram.survey.rows import is_aside, is_number

MAX_TITLE_LINES = 500
MAX_COLUMNS = 2000
SPACES = " "
SAMPLE_ROWS = 200

_UNIT = re.compile(
    r"[(\[]?\s*(m|cm|mm|km|ft|s|ms|k?hz|pp[mt]|%|[mµμud]?s/c?m|deg|°|ohm.?m|-|)\s*[)\]]?", re.I
)

Recogniser = Callable[[list[str]], bool]


class Header(NamedTuple):
    """The line of names above the rows."""

    line: int  # 0 where the file has none
    names: list[str]
    separator: str = ","


def split(line: str, separator: str) -> list[str]:
    """A line's cells."""
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def splittings(line: str) -> list[tuple[str, list[str]]]:
    """The ways to split a line, the likeliest first."""
    ways = [(mark, split(line, mark)) for mark in "\t;|," if mark in line]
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
    return [*ways, (SPACES, split(names, SPACES))]


def _has_decimal_commas(line: str) -> bool:
    return "," in line and not re.search(r"[\t;|]|(?<!\d),|,(?!\d)", line)


def _names(row: list[str]) -> list[str]:
    names = [" ".join(cells.trim(name).split()) for name in row]
    if names:  # a header may be written as a comment, or between slashes
        names[0] = re.sub(r"^[#%/\\!]+\s*", "", names[0])
        names[-1] = names[-1].rstrip("/")
    return [re.sub(f"^'({cells.FORMULA})", r"\1", name) for name in names]


def find_header(
    head: list[list[tuple[str, list[str]]]], is_header: Recogniser | None, headless: Sequence[str]
) -> Header | None:
    """The last line that may be a header before the numbers start: a title may use the same words."""
    header, settled = None, False
    above: list[str] = []
    for line, ways in enumerate(head[:MAX_TITLE_LINES], 1):
        separator, row = ways[0]
        filled = [cell for cell in row if cells.trim(cell)]
        numbers = sum(map(is_number, filled))
        if header and numbers and numbers >= min(2, len(filled) / 2) and not is_aside(row, MAX_COLUMNS):
            if numbers > 1 or is_number(filled[0]):
                return header
            settled = True  # a row of data, or "Height, 1" in a title: only a wider header can still follow
        if headless and numbers == len(filled) >= len(headless):
            return Header(line - 1, [*headless, *[""] * (len(row) - len(headless))], separator)
        if header and are_units(row):
            continue
        for separator, words in ways if is_header else ways[:1]:
            names = _names(words)
            names = list(filter(None, names)) if separator == SPACES else _under(above, names)
            if is_header(names) if is_header else any(names) and not numbers:
                if not header or sum(map(bool, names)) * (1 if settled else 2) > sum(map(bool, header.names)):
                    header, settled = Header(line, names, separator), False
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


def are_units(row: list[str]) -> bool:
    """Whether a row holds units and nothing else."""
    return any(map(cells.trim, row)) and all(_UNIT.fullmatch(cells.trim(cell)) for cell in row)


def row_separator(body: list[str], header: Header) -> str:
    """The header's separator, unless another gives more rows of the header's length."""
    sample = [line for line in body[:SAMPLE_ROWS] if line.strip()]

    def fitting(mark: str) -> int:
        return sum(len(split(line, mark)) == len(header.names) for line in sample)

    mixed = header.separator == SPACES or 2 * sum(header.separator in line for line in sample) < len(sample)
    return max((header.separator, *"\t;|,", SPACES), key=fitting) if mixed else header.separator
