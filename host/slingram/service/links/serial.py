"""Serial ports as links of the hub, named or found."""

import asyncio
import queue
import threading
from collections import Counter
from contextlib import suppress

from slingram.service import serial_link
from slingram.service.hub import Hub, Message, log

_SEARCH_SECONDS = 2.0
_LISTEN_SECONDS = 10.0  # a found board that says nothing for this long is not a meter, and is let go


class SerialPort:
    """pyserial blocks, so one thread reads and another writes."""

    def __init__(self, hub: Hub, port: str) -> None:
        self.name, self._hub = port, hub
        self.problem, self.heard = "", False
        self._outgoing: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._faults: Counter[str] = Counter()

    def send(self, meter: str, message: Message) -> None:
        """A port has one meter."""
        if self._outgoing.qsize() < 1000:
            self._outgoing.put(message)

    async def run(self) -> None:
        """Listen until cancelled."""
        self._hub.links[self.name] = self
        link = await asyncio.to_thread(serial_link.SerialLink, self.name)
        stop, loop = threading.Event(), asyncio.get_running_loop()
        threading.Thread(target=self._read, args=(link, stop, loop), daemon=True).start()
        threading.Thread(target=self._write, args=(link,), daemon=True).start()
        try:
            await asyncio.Future()
        finally:
            stop.set()
            self._outgoing.put(None)
            del self._hub.links[self.name]

    def _read(
        self, link: serial_link.SerialLink, stop: threading.Event, loop: asyncio.AbstractEventLoop
    ) -> None:
        turn = threading.Semaphore(8)  # reads that may wait for the loop; the port holds back the rest
        with link, suppress(RuntimeError):  # the loop has closed
            while not stop.is_set():
                if turn.acquire(timeout=0.2):
                    news = (
                        link.receive(0.2),
                        Counter(link.decoder.faults),
                        link.decoder.last_fault,
                        link.problem,
                    )
                    loop.call_soon_threadsafe(self._take, *news)
                    loop.call_soon_threadsafe(turn.release)

    def _write(self, link: serial_link.SerialLink) -> None:
        for message in iter(self._outgoing.get, None):
            link.send(message)

    def _take(self, messages: list[Message], faults: Counter[str], detail: str, problem: str) -> None:
        if problem and not self.problem:
            log.warning("%s: %s; waiting for it", self.name, problem)
        self.problem, self.heard = problem, self.heard or bool(messages)
        for kind, count in (faults - self._faults).items():
            self._hub.count_fault(self.name, kind, detail, count)
        self._faults = faults
        for message in messages:
            self._hub.receive(self.name, message)


async def find_meters(hub: Hub) -> None:
    """Listen to each MicroPython board that is plugged in. Nothing is written to one that is not a meter."""
    loop = asyncio.get_running_loop()
    known: dict[str, tuple[SerialPort, asyncio.Task[None], float]] = {}
    async with asyncio.TaskGroup() as tasks:
        while True:
            present = await asyncio.to_thread(serial_link.find_ports)
            for name, (port, task, since) in list(known.items()):
                if name not in present:
                    task.cancel()
                    del known[name]
                elif port.problem:
                    known[name] = port, task, loop.time()
                elif not port.heard and loop.time() - since > _LISTEN_SECONDS and task.cancel():
                    log.info("%s is not a meter; it is left alone until it is plugged in again", name)
            for name in set(present) - set(known):
                port = SerialPort(hub, name)
                known[name] = port, tasks.create_task(port.run()), loop.time()
            await asyncio.sleep(_SEARCH_SECONDS)
