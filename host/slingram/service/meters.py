"""What the service knows of each meter: its state, its lines, and which of its records are missing."""

import json
import sqlite3
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from slingram.service.points import point
from slingram.survey import recording_file

SILENT_SECONDS = 5  # a meter sends its status every second

_LISTED = 200  # lines, heights or gaps in a meter's description
_LATEST = (
    "SELECT message FROM records WHERE meter = ? AND type = 'reading' ORDER BY boot DESC, seq DESC LIMIT 1"
)
_STATUS = (
    *("boot", "uptime_ms", "line", "station", "height_mm", "x_mm", "y_mm", "step_mm", "reading_ms"),
    *("recording", "battery_mv", "temperature_mc", "calibration", "firmware", "board", "warning"),
    *("log_percent", "log_full", "unlogged", "bad_frames"),
)


class Gap(NamedTuple):
    """Records that the recording lacks. `fate` is awaited, lost, or earlier than this recording."""

    boot: int
    first: int
    last: int
    fate: str


@dataclass
class Line:
    """A line is finished when its newest record says that the meter stopped or left it."""

    readings: int = 0
    heights_mm: set[int] = field(default_factory=set)
    newest: tuple[int, int] = (-1, 0)  # boot and seq
    finished: bool = False
    changed_at: float = 0.0


class Meter:
    """One meter, heard now or known from the recording."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.status: dict[str, Any] | None = None
        self.latest: dict[str, Any] | None = None  # reading, recorded or not
        self.lines: dict[str, Line] = {}
        self.heard: dict[str, float] = {}  # when, by link
        self.copies = self.late = 0
        self._runs: dict[int, list[list[int]]] = defaultdict(list)
        self._last_seqs: dict[int, int] = {}

    @property
    def links(self) -> list[str]:
        """Those on which it is speaking."""
        return [link for link, when in self.heard.items() if time.monotonic() - when < SILENT_SECONDS]

    def is_current(self, reading: dict[str, Any]) -> bool:
        """Whether a reading is the newest, rather than replayed from the meter's log."""
        if self.status and reading["boot"] != self.status["boot"]:
            return False
        latest = self.latest
        return not latest or latest["boot"] != reading["boot"] or latest["uptime_ms"] <= reading["uptime_ms"]

    def take_status(self, status: dict[str, Any]) -> tuple[int, int] | None:
        """Returns a boot and its last number if records up to it are overdue.

        A status counts only once the next has come: its own newest record may still be on its way to disk.
        """
        before, self.status = self.status, status
        if before is None or before["last_seq"] <= self._newest(before["boot"]):
            return None
        self._last_seqs[before["boot"]] = before["last_seq"]
        return before["boot"], before["last_seq"]

    def take_record(self, record: dict[str, Any]) -> None:
        """Count a record that is new to the recording."""
        boot, seq = record["boot"], record["seq"]
        self.late += seq <= self._newest(boot) or (self.status is not None and boot < self.status["boot"])
        runs = self._runs[boot]
        at = bisect_right(runs, seq, key=lambda run: run[0])
        last = runs.pop(at)[1] if at < len(runs) and runs[at][0] == seq + 1 else seq
        if at and runs[at - 1][1] == seq - 1:
            runs[at - 1][1] = last
        else:
            runs.insert(at, [seq, last])
        if record["type"] == "calibration":
            return
        line = self.lines.setdefault(record["line"], Line())
        line.changed_at = time.monotonic()
        if record["type"] == "reading":
            line.readings += 1
            line.heights_mm.add(record["height_mm"])
        if (boot, seq) > line.newest:
            line.newest, line.finished = (boot, seq), _ends_line(record["type"], record.get("name"))

    def _newest(self, boot: int) -> int:
        runs = self._runs.get(boot)
        return max(runs[-1][1] if runs else 0, self._last_seqs.get(boot, 0))

    def gaps(self) -> Iterator[Gap]:
        """By the rule in docs/protocol.md: what is at or after the meter's `oldest` will come."""
        for number, boot in enumerate(sorted({*self._runs, *self._last_seqs})):
            start, beyond = 1, self._newest(boot) + 1
            for first, last in [*self._runs.get(boot, ()), (beyond, beyond)]:
                if start < first:
                    coming = min(max(self._first_awaited(boot), start), first)
                    if start < coming:
                        yield Gap(boot, start, coming - 1, "earlier" if (number, start) == (0, 1) else "lost")
                    if coming < first:
                        yield Gap(boot, coming, first - 1, "awaited")
                start = last + 1

    def _first_awaited(self, boot: int) -> int:
        if self.status is None:
            return 1
        oldest_boot, oldest = self.status["oldest"][:2] if self.status["oldest"] else (None, 0)
        if oldest_boot is None:
            oldest_boot, oldest = self.status["boot"], self.status["last_seq"] + 1
        return oldest if boot == oldest_boot else 1 if boot > oldest_boot else 2**31

    def summary(self) -> dict[str, Any]:
        """For the list of meters."""
        missing = {"awaited": 0, "lost": 0, "earlier": 0}
        for gap in self.gaps():
            missing[gap.fate] += gap.last - gap.first + 1
        return {
            "name": self.name,
            "links": self.links,
            "recording": bool(self.status and self.status["recording"]),
            "readings": sum(line.readings for line in self.lines.values()),
            "boots": len({*self._runs, *([self.status["boot"]] if self.status else [])}),
            "copies": self.copies,
            "late": self.late,
            **missing,
        }

    def describe(self) -> dict[str, Any]:
        """All of it."""
        fix = self.status and self.status["gps"]
        lines = [
            {
                "name": name,
                "readings": line.readings,
                "heights": [height / 1000 for height in sorted(line.heights_mm)[:_LISTED]],
                "finished": line.finished,
            }
            for name, line in self.lines.items()
            if line.readings
        ]
        return self.summary() | {
            "status": self.status and {name: self.status[name] for name in _STATUS},
            "satellites": fix[4] if fix else None,
            "latest": self.latest and point(self.latest),
            "lines": lines[-_LISTED:],
            "gaps": [gap._asdict() for gap in self.gaps()][-_LISTED:],
        }


def _ends_line(kind: str, name: str | None) -> bool:
    return kind == "event" and name in ("stop", "line")


def recorded_meters(database: sqlite3.Connection) -> dict[str, Meter]:
    """The meters as a recording has them."""
    meters: dict[str, Meter] = {}

    def meter(name: str) -> Meter:
        return meters.get(name) or meters.setdefault(name, Meter(name))

    for run in recording_file.runs(database):
        meter(run.meter)._runs[run.boot].append([run.first, run.last])
    for name, boot, last in database.execute("SELECT meter, boot, last_seq FROM boots"):
        meter(name)._last_seqs[boot] = last
    groups = database.execute(  # beside max(), SQLite takes the other columns from that row
        "SELECT meter, line, height_mm, count(*), max(boot << 31 | seq), type, "
        "json_extract(message, '$.name') FROM records "
        "WHERE line IS NOT NULL GROUP BY meter, line, height_mm ORDER BY 5"
    )
    for name, label, height, count, newest, kind, event in groups:
        line = meter(name).lines.setdefault(label, Line())
        line.newest, line.finished = divmod(newest, 1 << 31), _ends_line(kind, event)
        if kind == "reading":
            line.readings += count
            line.heights_mm.add(height)
    for known in meters.values():
        for (text,) in database.execute(_LATEST, (known.name,)):
            known.latest = json.loads(text)
    return meters
