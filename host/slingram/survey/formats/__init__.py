"""The formats that Slingram reads, each told by its content. A new meter is one reader and one row here."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from slingram.survey import recording
from slingram.survey.formats import (
    cmd,
    dualem,
    frequencies,
    geonics,
    geonics_raw,
    long_table,
    promis,
    wide_table,
)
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


LOGS = (
    LogFormat("Slingram recording", recording.is_recording, recording.read_recording),
    LogFormat("Geonics R31", geonics_raw.is_r31, geonics_raw.read_r31),
    LogFormat("Geonics N38", geonics_raw.is_n38, geonics_raw.read_n38),
    LogFormat("Geonics G31 or M38", geonics.is_text_log, geonics.read_text_log),
    LogFormat("DUALEM serial log", dualem.is_dualem_log, dualem.read_dualem_log),
)

# The first that fits is taken, so the most particular come first.
TABLES = (
    TableFormat("survey table", long_table.is_survey_table, long_table.read_long_table),
    TableFormat("GF Instruments CMD", cmd.is_cmd, cmd.read_cmd),
    TableFormat("Geophex GEM-2", frequencies.is_gem, frequencies.read_gem),
    TableFormat("GSSI Profiler", frequencies.is_profiler, frequencies.read_profiler),
    TableFormat("MaxMin", frequencies.is_maxmin, frequencies.read_maxmin),
    TableFormat("a pair of columns per frequency", frequencies.has_bare_pairs, frequencies.read_bare_pairs),
    TableFormat("IRIS Promis", promis.is_promis, promis.read_promis),
    TableFormat("DUALEM", dualem.is_dualem, dualem.read_dualem),
    TableFormat("Geonics export", geonics.is_export, geonics.read_export),
    TableFormat("a column per coil pair", wide_table.is_wide_table, wide_table.read_wide_table),
    TableFormat("a row per reading", long_table.is_typed_table, long_table.read_long_table),
)
