"""Tell a file's format from its content, under the user's names for its columns, and read it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from slingram.errors import InputError
from slingram.survey import formats
from slingram.survey.decoding import peek
from slingram.survey.source import Source
from slingram.survey.text import NoTableError, Table, key, read_table, unit

_UNKNOWN = (
    "no column of readings is known by its name; name them with --column, as in --column HCP1f9000=HEADER "
    "for the conductivity from HCP coils 1 m apart at 9000 Hz"
)


def read_frame(
    source: Source, columns: Mapping[str, str], sheet: str | None, decimal: str | None
) -> pd.DataFrame:
    """The file as a survey table."""
    start = peek(source.path)
    if log := next((log for log in formats.LOGS if log.is_start(start)), None):
        return log.read(source)
    table = _open_table(source, columns, sheet, decimal)
    source.notes += table.notes
    source.own_places = "x" in map(key, columns)
    kind = next((kind for kind in formats.TABLES if kind.is_header(table.names)), None)
    return (kind or table.refuse(_UNKNOWN)).read(table, source)


def _open_table(source: Source, columns: Mapping[str, str], sheet: str | None, decimal: str | None) -> Table:
    def renamed(names: list[str]) -> list[str]:
        """The user's names for the columns; one that has such a name already makes way."""
        exact = {header: name for name, header in columns.items() if header in names}
        loose = {key(header): name for name, header in columns.items() if header not in names}
        given = [exact.get(name) or loose.get(key(name)) for name in names]
        taken = {key(name) for name in given if name}
        return [
            _with_unit(new, old) if new else f"{key(old)}_in_file" if key(old) in taken else old
            for new, old in zip(given, names, strict=True)
        ]

    def is_header(names: list[str]) -> bool:
        return any(kind.is_header(renamed(names) if columns else names) for kind in formats.TABLES)

    settings: dict[str, Any] = {"encoding": source.encoding, "decimal": decimal, "sheet": sheet}
    try:
        table = read_table(source.path, is_header, **settings)
    except NoTableError:
        table = _unknown_table(source, settings)
    listed = ", ".join(table.names[:30])[:400]
    for header in columns.values():
        if key(header) not in map(key, table.names) and not source.shared:
            table.refuse(f"--column: there is no column {header!r} among {listed}")
    names = renamed(table.names)
    for old, new in zip(table.names, names, strict=True):
        if new != old:
            table.unique(old)
    if not is_header(table.names):
        table.refuse(f"{_UNKNOWN}. The columns are {listed}")
    if len(set(names)) < len(names):
        table.refuse("--column gives two columns the same name")
    table.columns = dict(zip(names, table.columns.values(), strict=True))
    return table


def _with_unit(name: str, header: str) -> str:
    stated = unit(header)
    return f"{name} ({stated})" if stated and not unit(name) else name


def _unknown_table(source: Source, settings: dict[str, Any]) -> Table:
    """Whatever table the file holds, so that the message can name its columns."""
    try:
        return read_table(source.path, **settings)
    except InputError:
        source.refuse("is in no format that Slingram reads: no header names a column of readings")
