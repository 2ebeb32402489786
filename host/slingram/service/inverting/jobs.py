"""The queue of longer inversions: finished lines, and files from the page. One runs at a time."""

import asyncio
import json
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from slingram.atomic import whole_file
from slingram.errors import InputError
from slingram.service.child import Child
from slingram.service.hub import Hub, Message, Refused, log

VERSION = 1  # of job.json
FEWEST_READINGS = 5  # on a line that is inverted unasked
MOST_WAITING = 200

_SETTLE_SECONDS = 1.0


@dataclass
class Job:
    """`state` is waiting, running, done, failed or cancelled. `text` is its progress, or why it failed."""

    id: int
    title: str
    meter: str | None = None
    line: str | None = None
    readings: int = 0
    state: str = "waiting"
    text: str = ""
    seconds: float = 0.0
    files: list[str] = field(default_factory=list)
    outcome: Message = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        """Whether it has yet to end."""
        return self.state in ("waiting", "running")

    def describe(self, section: bool = False) -> Message:
        """For the page. The section is large, and is fetched once."""
        outcome = {name: value for name, value in self.outcome.items() if section or name != "section"}
        return {name: value for name, value in vars(self).items() if name != "outcome"} | outcome


class Jobs:
    """Each job has a folder in `results`. `on_done` are called with each one that succeeds."""

    def __init__(self, hub: Hub, results: Path) -> None:
        self._hub, self._results = hub, results.resolve()
        self.jobs: dict[int, Job] = {}
        self.on_done: list[Callable[[Job], None]] = []
        self._orders: dict[int, Message] = {}
        self._more = asyncio.Event()
        self._running: asyncio.Task[None] | None = None
        self._last = 0
        for folder in sorted(results.glob("[0-9][0-9][0-9]*-*")):
            with suppress(OSError, ValueError, TypeError, KeyError):
                self._last = max(self._last, int(folder.name.partition("-")[0]))
                stored = json.loads((folder / "job.json").read_bytes())
                if stored.pop("version") == VERSION:
                    self.jobs[stored["id"]] = Job(**stored)

    def folder(self, job: Job) -> Path:
        """Named after the job's title, as far as every file system allows."""
        return (
            self._results / f"{job.id:03d}-{'-'.join(re.findall('[A-Za-z0-9]+', job.title))[:50] or 'result'}"
        )

    def invert_line(self, meter: str, line: str) -> Job:
        """In 2.5D, with offsets if it has two heights. It takes the place of an open job for that line."""
        known = self._hub.meters[meter].lines.get(line) if meter in self._hub.meters else None
        if known is None or not known.readings:
            raise InputError("that meter has no readings on such a line")
        for job in self.jobs.values():
            if job.is_open and (job.meter, job.line) == (meter, line):
                self.cancel(job, "replaced by a newer one")
        options = {"dim": 2, "offsets": len(known.heights_mm) > 1}
        order = {
            "recording": str(self._hub.recording.resolve()),
            "meter": meter,
            "line": line,
            "invert": options,
        }
        return self._add(
            Job(self._last + 1, f"Line {line}, meter {meter}", meter, line, known.readings), order
        )

    def invert_files(self, files: list[Path], read: Message, invert: Message) -> Job:
        """The files are copied to the job's folder when its turn comes."""
        names = [file.name for file in files]
        if len({name.casefold() for name in names}) < len(names):
            raise InputError("two of the files have the same name")
        order = {"sources": list(map(str, files)), "files": names, "read": read, "invert": invert}
        return self._add(Job(self._last + 1, ", ".join(names)[:200]), order)

    def _add(self, job: Job, order: Message) -> Job:
        if len(self._orders) >= MOST_WAITING:
            raise Refused(f"{MOST_WAITING} inversions are waiting already")
        self.jobs[job.id], self._last = job, job.id
        self._orders[job.id] = order | {"title": job.title, "folder": str(self.folder(job))}
        self._more.set()
        return job

    def cancel(self, job: Job, why: str = "") -> None:
        """Its process is killed, and nothing of it is kept."""
        if not job.is_open:
            raise Refused("that inversion has ended already")
        if job.state == "running" and self._running:
            self._running.cancel()
        self._orders.pop(job.id, None)
        job.state, job.text = "cancelled", why

    async def watch_lines(self) -> None:
        """Queue each finished line, once all of it that will come has come."""
        while True:
            await asyncio.sleep(_SETTLE_SECONDS / 2)
            tried = {(job.meter, job.line): job.readings for job in self.jobs.values()}
            for meter in self._hub.meters.values():
                due = [
                    name
                    for name, line in meter.lines.items()
                    if line.finished
                    and FEWEST_READINGS <= line.readings != tried.get((meter.name, name))
                    and time.monotonic() - line.changed_at > _SETTLE_SECONDS
                ]
                if due and not (meter.links and any(gap.fate == "awaited" for gap in meter.gaps())):
                    with suppress(Refused):
                        for name in due:
                            self.invert_line(meter.name, name)

    async def run(self) -> None:
        """Work through the queue, for ever. The newest goes first, since someone is waiting for it."""
        while True:
            await self._more.wait()
            self._more.clear()
            while self._orders:
                number, order = self._orders.popitem()
                self.jobs[number].state = "running"
                async with asyncio.TaskGroup() as tasks:
                    self._running = tasks.create_task(self._carry_out(self.jobs[number], order))

    async def _carry_out(self, job: Job, order: Message) -> None:
        folder, began = self.folder(job), time.monotonic()
        try:
            folder.mkdir(parents=True)
            for source in order.pop("sources", ()):
                (folder / "input").mkdir(exist_ok=True)
                await asyncio.to_thread(shutil.copy, source, folder / "input")
            answer = await self._ask(job, order)
            job.seconds = round(time.monotonic() - began, 1)
            self._keep(job, answer["outcome"])
        except (OSError, InputError) as error:
            job.state, job.text = "failed", str(error)
            log.warning("%s: %s", job.title, error)
        else:
            log.info("%s: %s", job.title, folder / "report.html")
            for listener in self.on_done:
                listener(job)
        finally:
            if job.state != "done":
                shutil.rmtree(folder, ignore_errors=True)

    async def _ask(self, job: Job, order: Message) -> Message:
        with Child("slingram.service.inverting.job_worker", niceness=8) as worker:
            worker.send(order)
            while (answer := await worker.receive()) and "progress" in answer:
                job.text = answer["progress"]
        if not answer or "error" in answer:
            raise InputError(
                answer["error"] if answer else "the inversion ended early; the terminal may say why"
            )
        return answer

    def _keep(self, job: Job, outcome: Message) -> None:
        folder = self.folder(job)
        job.files = sorted(path.name for path in folder.iterdir() if path.is_file())
        job.state, job.text, job.outcome = "done", "", outcome
        with whole_file(folder / "job.json") as scratch:
            scratch.write_text(json.dumps({"version": VERSION, **asdict(job)}), encoding="utf-8")
