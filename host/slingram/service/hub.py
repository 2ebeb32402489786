"""Where every link's messages meet: records go to disk and are then acknowledged, commands go out."""

import asyncio
import json
import logging
import secrets
import sqlite3
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from slingram.errors import InputError
from slingram.service.meters import Meter, recorded_meters
from slingram.service.recorder import Arrival, Batch, Recorder, Written
from slingram.survey import recording_file
from slingram_shared import protocol
from slingram_shared.calibration import Calibration, CalibrationError
from slingram_shared.messages import command_problem, problem

MOST_METERS = 500
MOST_WAITING = 10_000  # records not yet on disk; a meter sends the rest again
COMMAND_SECONDS = 8.0

_REPEAT_SECONDS = 0.5
_COMMIT_SECONDS = 0.03  # at least, from one commit to the next, so that a busy stream shares each fsync
_RETRY_SECONDS = 0.5

Message = dict[str, Any]
log = logging.getLogger("slingram")


class Refused(Exception):
    """A request that is well formed, but cannot be met now. The text is for the operator."""


class Link(Protocol):
    """A way to meters. `problem` is empty while it is up."""

    name: str
    problem: str

    def send(self, meter: str, message: Message) -> None:
        """Without waiting, and without a promise."""


class Hub:
    """`on_reading` are called with each new reading's row and message, once it is durable."""

    def __init__(self, recording: Path, recorder: Recorder) -> None:
        self.recording, self._recorder = recording, recorder
        with recording_file.snapshot(recording) as database:
            self.meters = recorded_meters(database)
            self.faults = Counter(
                {(row[0], row[1]): row[2] for row in database.execute("SELECT * FROM faults")}
            )
            self._sets = set(recording_file.calibrations(database))
        self.links: dict[str, Link] = {}
        self.on_reading: list[Callable[[int, Message], None]] = []
        self.last_fault = self.problem = ""
        self._batch, self._filled = Batch(), asyncio.Event()
        self._disk = ThreadPoolExecutor(1)
        self._replies: dict[tuple[str, str], asyncio.Future[Message]] = {}
        self._errands: dict[str, asyncio.Task[None]] = {}

    def receive(self, link: str, message: Message) -> None:
        """Take a message that `protocol.decode` has passed."""
        kind = message["type"]
        if kind not in (*protocol.RECORDS, "live", "status", "reply", "presence"):
            return
        meter = self.meters.get(message["meter"])
        if kind == "presence":
            if meter and not message["online"]:
                meter.heard.pop(link, None)
            return
        if meter is None:
            if len(self.meters) >= MOST_METERS:
                return self.count_fault(link, "overflow", f"more than {MOST_METERS} meters")
            meter = self.meters[message["meter"]] = Meter(message["meter"])
        if link not in meter.links:
            log.info("Meter %s is on %s", meter.name, link)
        meter.heard[link] = time.monotonic()
        if kind in protocol.RECORDS:
            self._queue(link, message)
        elif kind == "status":
            self._take_status(meter, message)
        elif kind == "reply" and (reply := self._replies.pop((meter.name, message["id"]), None)):
            reply.set_result(message)
        if kind == "live" or (kind == "reading" and meter.is_current(message)):
            meter.latest = message

    def count_fault(self, link: str, kind: str, detail: str, count: int = 1) -> None:
        """Each link's 1st, 10th, 100th, ... fault of a kind is also told on the terminal."""
        before = self.faults[link, kind]
        self.faults[link, kind] += count
        self._batch.faults[link, kind] += count
        self._filled.set()
        self.last_fault = f"{link}: {detail}"
        if not before or len(str(before + count)) > len(str(before)):
            log.warning("%s (%s: %d so far)", self.last_fault, kind, before + count)

    def keep_sounding(self, number: int, model: str) -> None:
        """Store the model of the reading in row `number` with the next commit."""
        self._batch.soundings.append((number, model))
        self._filled.set()

    def _queue(self, link: str, record: Message) -> None:
        if len(self._batch.records) >= MOST_WAITING:
            return self.count_fault(link, "overflow", "records come faster than the disk takes them")
        try:
            text = json.dumps(record, allow_nan=False, separators=(",", ":"))
        except (ValueError, RecursionError):
            return self.count_fault(link, "invalid", "a record holds what JSON cannot")
        self._batch.records.append(Arrival(record, text, time.time_ns() // 10**6, link))
        if record["type"] == "calibration":
            self._batch.calibrations[record["set"]["id"]] = record["set"]
        self._filled.set()

    def _take_status(self, meter: Meter, status: Message) -> None:
        if meter.status and meter.status["boot"] < status["boot"]:
            log.info("Meter %s has restarted", meter.name)
        if overdue := meter.take_status(status):
            self._batch.last_seqs[meter.name, overdue[0]] = overdue[1]
            self._filled.set()
        wanting = status["time_ms"] is None or status["calibration"] not in self._sets
        if wanting and meter.name not in self._errands:
            self._errands[meter.name] = asyncio.create_task(self._complete(meter.name, status))

    async def _complete(self, meter: str, status: Message) -> None:
        """Give a meter the time, and fetch a set that it announced before this recording began."""
        with suppress(Refused):
            if status["time_ms"] is None:
                await self.command(meter, "clock", {"time_ms": time.time_ns() // 10**6})
            if status["calibration"] not in self._sets:
                await self.calibration_of(meter)
        await asyncio.sleep(2)
        del self._errands[meter]

    async def calibration_of(self, meter: str) -> Calibration:
        """Ask a meter for the set that it uses, and keep it in the recording."""
        try:
            found = Calibration.from_wire((await self.command(meter, "get_calibration", {})).get("set"))
        except CalibrationError as error:
            raise Refused(f"meter {meter} sent a damaged calibration: {error}") from None
        self._batch.calibrations[found.id] = found.to_wire()
        self._filled.set()
        return found

    async def command(self, meter: str, name: str, arguments: Message) -> Message:
        """Repeat a command on every link that the meter is on, until it replies. Returns its result."""
        identifier = secrets.token_hex(6)
        command = _checked({"type": "command", "id": identifier, "name": name, "arguments": arguments})
        if meter not in self.meters or not self.meters[meter].links:
            raise Refused(f"meter {meter} is not connected")
        reply = self._replies[meter, identifier] = asyncio.get_running_loop().create_future()
        try:
            for _ in range(round(COMMAND_SECONDS / _REPEAT_SECONDS)):
                for link in self.meters[meter].links:
                    self._send(link, meter, command)
                await asyncio.wait([reply], timeout=_REPEAT_SECONDS)
                if reply.done():
                    break
            else:
                raise Refused(f"meter {meter} did not answer; it may or may not have obeyed")
        finally:
            self._replies.pop((meter, identifier), None)
        if error_text := reply.result()["error"]:
            raise Refused(f"meter {meter} refused: {error_text}")
        return reply.result()["result"]

    def _send(self, link: str, meter: str, message: Message) -> None:
        if link in self.links:
            self.links[link].send(meter, message)

    async def record(self) -> None:
        """Write whatever has gathered, for ever. While one commit waits for the disk, the next gathers."""
        loop = asyncio.get_running_loop()
        while True:
            await self._filled.wait()
            batch, self._batch, began = self._batch, Batch(), loop.time()
            self._filled.clear()
            try:
                written = await loop.run_in_executor(self._disk, self._recorder.write, batch)
            except sqlite3.Error as error:
                self._put_off(batch, error)
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._acknowledge(batch, written)
                await asyncio.sleep(began + _COMMIT_SECONDS - loop.time())

    def _put_off(self, batch: Batch, error: sqlite3.Error) -> None:
        """Unacknowledged records stay in the meters' logs, and come again."""
        if not self.problem:
            log.error("The recording cannot be written: %s. The meters keep their readings meanwhile", error)
        self.problem = (
            f"The recording cannot be written: {error}. Free some space; the meters keep their readings."
        )
        self._batch.faults += batch.faults
        self._batch.soundings += batch.soundings
        self._batch.last_seqs = batch.last_seqs | self._batch.last_seqs

    def _acknowledge(self, batch: Batch, written: Written) -> None:
        if self.problem and written.new:
            self.problem = ""
            log.info("Recording again")
        self._sets.update(batch.calibrations)
        by_link = defaultdict(list)
        for arrival in batch.records:
            by_link[arrival.link].append(arrival.message)
            self.meters[arrival.message["meter"]].copies += 1
        for link, records in by_link.items():
            for ack in protocol.acknowledgements(records):
                self._send(link, ack["meter"], ack)
        for arrival in written.clashes:
            self.count_fault(arrival.link, "clash", f"two meters are called {arrival.message['meter']}")
        for number, arrival in written.new.items():
            meter = self.meters[arrival.message["meter"]]
            meter.copies -= 1
            meter.take_record(arrival.message)
            if arrival.message["type"] == "reading":
                for listener in self.on_reading:
                    listener(number, arrival.message)

    def close(self) -> None:
        """Store what is still waiting, and close the file."""
        self._disk.shutdown()
        with suppress(sqlite3.Error):
            self._recorder.write(self._batch)
        self._recorder.close()


def _checked(command: Message) -> Message:
    if cause := problem(command) or command_problem(command["name"], command["arguments"]):
        raise InputError(cause)
    try:
        protocol.encode(command)
    except protocol.FrameError as error:
        raise InputError(str(error)) from None
    return command
