"""Has every recorded reading inverted in 1D, a moment after it is durable."""

import asyncio
import json
from collections.abc import Callable

from slingram.service.child import Child
from slingram.service.hub import Hub, Message, log
from slingram.survey.recording_file import snapshot

_MOST_AT_ONCE = 500  # rows of the recording


class Soundings:
    """The worker reads the recording itself, so a backlog costs no memory and survives a restart.

    `on_sounding` are called with each result, and its JSON.
    """

    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self.on_sounding: list[Callable[[Message, str], None]] = []
        self.ready = False
        with snapshot(hub.recording) as database:
            self._done, self._newest = database.execute(
                "SELECT (SELECT ifnull(max(id), 0) FROM soundings), (SELECT ifnull(max(id), 0) FROM records)"
            ).fetchone()
        self._more = asyncio.Event()
        hub.on_reading.append(self._note)

    @property
    def waiting(self) -> int:
        """Records that the worker has yet to see."""
        return self._newest - self._done

    def _note(self, number: int, _: Message) -> None:
        self._newest = number
        self._more.set()

    async def run(self) -> None:
        """Keep a worker going, for ever. Rows on which it dies twice are passed over."""
        died_at, pause = None, 1
        while True:
            with Child("slingram.service.inverting.sounding_worker", niceness=4, threads=1) as worker:
                worker.send({"recording": str(self._hub.recording)})
                if await worker.receive():
                    self.ready, pause = True, 1
                    last = await self._feed(worker)
                    died_at, self._done = self._done, last if died_at == self._done else self._done
            self.ready = False
            log.warning("The live inversion ended; starting it again. Recording goes on")
            await asyncio.sleep(pause)
            pause = min(2 * pause, 60)

    async def _feed(self, worker: Child) -> int:
        """Returns the last row of the batch that the worker died on."""
        while True:
            while not self.waiting:
                self._more.clear()
                await self._more.wait()
            last = min(self._newest, self._done + _MOST_AT_ONCE)
            worker.send({"after": self._done, "last": last})
            if (answer := await worker.receive()) is None:
                return last
            self._done = last
            for sounding in answer["soundings"]:
                text = json.dumps(sounding, separators=(",", ":"))
                self._hub.keep_sounding(sounding["id"], text)
                for listener in self.on_sounding:
                    listener(sounding, text)
