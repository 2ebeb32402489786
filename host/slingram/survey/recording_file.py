"""A recording's layout in SQLite, and how to open one. See docs/service-api.md."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from slingram.errors import InputError
from slingram_shared.calibration import Calibration

APPLICATION_ID = 0x534C4752  # "SLGR"
VERSION = 1

SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    meter TEXT NOT NULL, boot INTEGER NOT NULL, seq INTEGER NOT NULL, type TEXT NOT NULL,
    line TEXT, station INTEGER, height_mm INTEGER, uptime_ms INTEGER NOT NULL,
    received_ms INTEGER NOT NULL, link TEXT NOT NULL, message TEXT NOT NULL,
    UNIQUE (meter, boot, seq)
);
CREATE INDEX places ON records (meter, line, station);
CREATE TABLE clashes (
    meter TEXT, boot INTEGER, seq INTEGER, uptime_ms INTEGER, message TEXT NOT NULL,
    PRIMARY KEY (meter, boot, seq, uptime_ms)
);
CREATE TABLE calibrations (id TEXT PRIMARY KEY, wire TEXT NOT NULL);
CREATE TABLE boots (meter TEXT, boot INTEGER, last_seq INTEGER NOT NULL, PRIMARY KEY (meter, boot));
CREATE TABLE faults (link TEXT, kind TEXT, count INTEGER NOT NULL, PRIMARY KEY (link, kind));
CREATE TABLE soundings (id INTEGER PRIMARY KEY REFERENCES records, model TEXT NOT NULL);
COMMIT;
"""

_RUNS = """
SELECT meter, boot, min(seq), max(seq)
FROM (SELECT meter, boot, seq, seq - row_number() OVER (PARTITION BY meter, boot ORDER BY seq) AS run
      FROM records)
GROUP BY meter, boot, run ORDER BY 1, 2, 3
"""


class Run(NamedTuple):
    """Records with consecutive numbers, all of which the recording holds."""

    meter: str
    boot: int
    first: int
    last: int


def check_kind(database: sqlite3.Connection, path: str | os.PathLike[str]) -> None:
    """Refuse another program's database, and a recording from a later release."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError("is an SQLite database, but not a Slingram recording", path)
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        raise InputError(f"is a recording of version {version}; this release reads only {VERSION}", path)


@contextmanager
def snapshot(path: str | os.PathLike[str]) -> Iterator[sqlite3.Connection]:
    """The recording as it is now, read-only. The service goes on writing meanwhile."""
    file = Path(path).resolve()
    # Without a log nobody is writing, and a folder that cannot be written has no room for SQLite's index.
    frozen = not os.access(file.parent, os.W_OK) and not Path(f"{file}-wal").exists()
    address = f"{file.as_uri()}?{'immutable=1' if frozen else 'mode=ro'}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None, timeout=10)) as database:
            database.execute("BEGIN")
            check_kind(database, path)
            yield database
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"cannot be read as a recording: {error}", path) from None


def runs(database: sqlite3.Connection) -> list[Run]:
    """What the recording holds, in order."""
    return [Run(*row) for row in database.execute(_RUNS)]


def calibrations(database: sqlite3.Connection) -> dict[str, Calibration]:
    """Every set that a meter has used, by its id."""
    rows = database.execute("SELECT id, wire FROM calibrations")
    return {name: Calibration.from_wire(json.loads(wire)) for name, wire in rows}
