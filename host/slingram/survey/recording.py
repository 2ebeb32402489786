"""The reader for the recordings that `slingram serve` writes."""

import json
import sqlite3
from collections import Counter

import pandas as pd

from slingram.survey import recording_file
from slingram.survey.recording_readings import readings_table
from slingram.survey.source import Source
from slingram_shared.calibration import CalibrationError


def is_recording(start: str) -> bool:
    """Any SQLite file, so that another program's is refused by name."""
    return start.startswith("SQLite format 3\0")


def read_recording(source: Source) -> pd.DataFrame:
    """Every reading, as the meter calibrated it, with its raw digits beside it."""
    with recording_file.snapshot(source.path) as database:
        _note_losses(database, source)
        rows = database.execute("SELECT message, received_ms FROM records WHERE type = 'reading'")
        readings = (json.loads(text) | {"received_ms": received} for text, received in rows)
        try:
            return readings_table(readings, source, recording_file.calibrations(database))
        except (CalibrationError, KeyError, TypeError, IndexError) as error:
            source.refuse(f"holds a damaged record: {error}")


def _note_losses(database: sqlite3.Connection, source: Source) -> None:
    newest = {(meter, boot): last for meter, boot, last in database.execute("SELECT * FROM boots")}
    oldest: dict[tuple[str, int], int] = {}
    held: Counter[tuple[str, int]] = Counter()
    for run in recording_file.runs(database):
        oldest.setdefault(run[:2], run.first)
        newest[run[:2]] = max(newest.get(run[:2], 0), run.last)
        held[run[:2]] += run.last - run.first + 1
    for (meter, boot), count in held.items():
        if missing := newest[meter, boot] - oldest[meter, boot] + 1 - count:
            source.note(f"records of meter {meter}, boot {boot}, that have not arrived: {missing:,}")
    for meter, boots in Counter(meter for meter, _ in held).items():
        if boots > 1:
            source.note(f"meter {meter} was started {boots} times")
    for meter, count in database.execute("SELECT meter, count(*) FROM clashes GROUP BY meter"):
        source.note(
            f"two meters are called {meter} and share their record numbers, so {count:,} records were not "
            "read; the recording's table clashes has them"
        )
