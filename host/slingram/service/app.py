"""The service put together: start every part, say where it is, and stop in order."""

import asyncio
import json
import logging
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from urllib.parse import quote

import uvicorn

from slingram import __version__
from slingram.errors import InputError
from slingram.service.hub import Hub, Message
from slingram.service.inverting.jobs import Job, Jobs
from slingram.service.inverting.soundings import Soundings
from slingram.service.links.embedded import EmbeddedBroker
from slingram.service.links.mqtt import MqttLink, report_unless_harmless
from slingram.service.links.serial import SerialPort, find_meters
from slingram.service.recorder import Recorder
from slingram.service.settings import PAGE_PORT, BrokerAddress, Settings, joined, listen
from slingram.service.web.files import Scratch
from slingram.service.web.guard import Access
from slingram.service.web.routes import Routes

_LISTED_JOBS = 40


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service has its own handlers."""
        yield


class Service:
    """All the parts, wired to one hub."""

    def __init__(self, settings: Settings, hub: Hub) -> None:
        self._settings, self._hub = settings, hub
        self._soundings, self._jobs = Soundings(hub), Jobs(hub, settings.results)
        self._scratch = Scratch(settings.results / ".scratch")
        self._routes = Routes(hub, self._jobs, self._scratch, Access(settings), self.state)
        self._broker = settings.broker
        hub.on_reading.append(self._routes.events.reading)
        self._soundings.on_sounding.append(self._routes.events.sounding)

    def state(self, meter: str | None) -> Message:
        """What `/api/state` answers."""
        hub, jobs = self._hub, self._jobs.jobs.values()
        shown = [job for job in jobs if job.meter in (None, meter) or meter is None or job.state == "running"]
        return {
            "version": __version__,
            "recording": hub.recording.name,
            "problem": hub.problem,
            "broker": repr(self._broker),
            "links": [{"name": link.name, "problem": link.problem} for link in hub.links.values()],
            "faults": [{"link": link, "kind": kind, "count": n} for (link, kind), n in hub.faults.items()],
            "last_fault": hub.last_fault,
            "soundings": {"ready": self._soundings.ready, "waiting": self._soundings.waiting},
            "meters": [known.summary() for known in hub.meters.values()],
            "meter": hub.meters[meter].describe() if meter in hub.meters else None,
            "jobs": [job.describe() for job in shown[-_LISTED_JOBS:]],
        }

    async def run(self, listener: socket.socket, announce: Callable[[str, BrokerAddress], None]) -> None:
        """Until Ctrl-C or SIGTERM."""
        settings, hub, stop = self._settings, self._hub, asyncio.Event()
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(report_unless_harmless)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        work = [hub.record(), self._jobs.run()]
        work += [] if settings.manual else [self._jobs.watch_lines()]
        work += [find_meters(hub)] if settings.serial is None else []
        work += [SerialPort(hub, port).run() for port in settings.serial or ()]
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(part) for part in work]
            if self._broker is None:
                embedded = EmbeddedBroker(hub, settings)
                tasks.append(group.create_task(embedded.run()))
                self._broker = await embedded.address
            link = self._mqtt_link(self._broker)
            tasks.append(group.create_task(link.run()))
            server = self._server()
            page = group.create_task(server.serve([listener]))
            await link.tried.wait()
            address = f"http://{joined(settings.own_host, listener.getsockname()[1])}/"
            announce(
                address + (f"#token={quote(settings.token, safe='')}" if settings.token else ""), self._broker
            )
            tasks.append(group.create_task(self._soundings.run()))  # last, since it is slow to start
            await stop.wait()
            self._routes.events.close()
            server.should_exit = True
            await page
            for task in reversed(tasks):
                task.cancel()
                await asyncio.wait([task])
        self._scratch.clear()

    def _mqtt_link(self, broker: BrokerAddress) -> MqttLink:
        def publish_section(job: Job) -> None:
            if job.meter:
                link.publish(
                    job.meter, "section", json.dumps(job.describe(section=True), separators=(",", ":"))
                )

        link = self._hub.links[MqttLink.name] = MqttLink(self._hub, broker)
        self._soundings.on_sounding.append(lambda model, text: link.publish(model["meter"], "sounding", text))
        self._jobs.on_done.append(publish_section)
        return link

    def _server(self) -> _Server:
        config = uvicorn.Config(
            self._routes.application(),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            proxy_headers=False,  # or any local client could name another as itself, and pass the rates
            server_header=False,
            limit_concurrency=300,
            timeout_graceful_shutdown=2,
        )
        return _Server(config)


def _page_listener(settings: Settings) -> socket.socket:
    for port in (PAGE_PORT, 0) if settings.port is None else (settings.port,):
        try:
            return listen(settings.host, port)
        except OSError as error:
            cause = error.strerror or error
    raise InputError(f"the page cannot listen on {joined(settings.host, port)}: {cause}")


def serve(settings: Settings, announce: Callable[[str, BrokerAddress], None]) -> None:
    """Run the service. `announce` is called with the page's address and the broker's, once both are up."""

    async def run(listener: socket.socket) -> None:
        with closing(
            Hub(settings.recording, Recorder(settings.recording, settings.results / ".lock"))
        ) as hub:
            await Service(settings, hub).run(listener, announce)

    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # aiomqtt's; the link tells what matters
    # aiomqtt needs add_reader, which Windows' usual loop lacks.
    loop = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    try:
        with _page_listener(settings) as listener, asyncio.Runner(loop_factory=loop) as runner:
            runner.run(run(listener))
    except* InputError as errors:
        raise errors.exceptions[0] from None
