"""The one writer of a recording. What `write` has returned from is on the disk."""

import json
import sqlite3
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from slingram.errors import InputError
from slingram.survey import recording_file

_CHECKPOINT_SECONDS = 5  # how far the main file may trail its log, for someone who copies only that
_KEY = ("meter", "boot", "seq")
_COLUMNS = (*_KEY, "type", "line", "station", "height_mm", "uptime_ms")
_KNOWN = {
    "reading": _COLUMNS,
    "event": _COLUMNS[:5] + _COLUMNS[7:],
    "calibration": _COLUMNS[:4] + _COLUMNS[7:],
}


class Arrival(NamedTuple):
    """A record, as JSON too, with when and on which link it came."""

    message: dict[str, Any]
    text: str
    received_ms: int
    link: str


@dataclass
class Batch:
    """All that goes into one transaction."""

    records: list[Arrival] = field(default_factory=list)
    calibrations: dict[str, dict[str, Any]] = field(default_factory=dict)
    last_seqs: dict[tuple[str, int], int] = field(default_factory=dict)
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)
    soundings: list[tuple[int, str]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())


class Written(NamedTuple):
    """The new records by their row's id, and those that bear another's name and number."""

    new: dict[int, Arrival]
    clashes: list[Arrival]


class Recorder:
    """Opens or creates the file. `lock` is a scratch file that keeps a second service out."""

    def __init__(self, path: Path, lock: Path) -> None:
        self._checkpoint_at = 0.0
        try:
            if path.exists() and not path.is_file():
                raise InputError("is not a file; name a file for the recording", path)
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._prepare(path, lock)
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"cannot be used as a recording: {error}", path) from None

    def _prepare(self, path: Path, lock: Path) -> None:
        run = self._database.execute
        blank = not run("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if not blank:
            recording_file.check_kind(self._database, path)
        lock.parent.mkdir(exist_ok=True)
        self._lock = sqlite3.connect(lock, isolation_level=None, timeout=0, check_same_thread=False)
        try:
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError("another slingram serve is writing this recording", path) from None
        run("PRAGMA journal_mode = WAL")
        run("PRAGMA synchronous = FULL")  # with less, a power cut can take back an acknowledged commit
        run("PRAGMA fullfsync = ON")  # macOS's plain fsync stops at the drive's cache
        run("PRAGMA journal_size_limit = 16777216")
        if blank:
            self._database.executescript(recording_file.SCHEMA)

    def write(self, batch: Batch) -> Written:
        """Store all of it, or raise `sqlite3.Error` having stored none."""
        database, written = self._database, Written({}, [])
        if time.monotonic() > self._checkpoint_at:
            self._checkpoint_at = time.monotonic() + _CHECKPOINT_SECONDS
            with suppress(sqlite3.OperationalError):  # on a full disk the log may still have room
                database.execute("PRAGMA wal_checkpoint(PASSIVE)")
        with database:
            database.execute("BEGIN IMMEDIATE")
            for arrival in batch.records:
                self._insert(arrival, written)
            database.executemany(
                "INSERT OR IGNORE INTO calibrations VALUES (?, ?)",
                [(name, json.dumps(wire)) for name, wire in batch.calibrations.items()],
            )
            database.executemany(
                "INSERT INTO boots VALUES (?, ?, ?) "
                "ON CONFLICT (meter, boot) DO UPDATE SET last_seq = max(last_seq, excluded.last_seq)",
                [(*boot, last) for boot, last in batch.last_seqs.items()],
            )
            database.executemany(
                "INSERT INTO faults VALUES (?, ?, ?) "
                "ON CONFLICT (link, kind) DO UPDATE SET count = count + excluded.count",
                [(*fault, count) for fault, count in batch.faults.items()],
            )
            database.executemany("INSERT OR REPLACE INTO soundings VALUES (?, ?)", batch.soundings)
        return written

    def _insert(self, arrival: Arrival, written: Written) -> None:
        run, message = self._database.execute, arrival.message
        key = [message[name] for name in _KEY]
        held = run("SELECT uptime_ms FROM records WHERE meter = ? AND boot = ? AND seq = ?", key).fetchone()
        if held is None:
            row = [message[name] if name in _KNOWN[message["type"]] else None for name in _COLUMNS]
            row += [arrival.received_ms, arrival.link, arrival.text]
            number = run("INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid
            written.new[number or 0] = arrival
        elif held[0] != message["uptime_ms"]:  # not a copy; the meter forgets it once acknowledged
            row = [*key, message["uptime_ms"], arrival.text]
            if run("INSERT OR IGNORE INTO clashes VALUES (?, ?, ?, ?, ?)", row).rowcount:
                written.clashes.append(arrival)

    def close(self) -> None:
        """SQLite folds the log into the file, unless someone is still reading."""
        self._database.close()
        self._lock.close()
