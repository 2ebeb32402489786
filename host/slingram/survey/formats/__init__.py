"""The formats that Slingram reads, each told by its content. A new meter is one reader and one row here."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from slingram.survey.formats import cmd, long_table, wide_table
from slingram.survey.source import Source
from slingram.survey.text import Table


class TableFormat(NamedTuple):
    """A table, told by the names in its header."""

    title: str
    is_header: Callable[[list[str]], bool]
    read: Callable[[Table, Source], pd.DataFrame]


class LogFormat(NamedTuple):
    """A file with records of its own kind, told by how it starts."""

    title: str
    is_start: Callable[[str], bool]
    read: Callable[[Source], pd.DataFrame]


LOGS: tuple[LogFormat, ...] = ()

# The first that fits is taken, so the most particular come first.
TABLES = (
    TableFormat("survey table", long_table.is_survey_table, long_table.read_long_table),
    TableFormat("GF Instruments CMD", cmd.is_cmd, cmd.read_cmd),
    TableFormat("a column per coil pair", wide_table.is_wide_table, wide_table.read_wide_table),
    TableFormat("a row per reading", long_table.is_typed_table, long_table.read_long_table),
)
