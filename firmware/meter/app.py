"""The main loop. Sampling runs beside it, so nothing here is urgent to the millisecond."""

import gc

from micropython import const

from meter import RELEASE, readout
from meter.clock import Clock
from meter.commands import Commands
from meter.links import Links
from meter.log import Log
from meter.outbox import Outbox
from meter.panel import Panel
from meter.recorder import Recorder
from meter.sampler import Sampler
from meter.screen import Screen
from meter.store import Store
from slingram_shared import protocol
from slingram_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boards import Hardware

_STATUS_MS = const(1000)
_WEIGH_MS = const(30000)
_DISPLAY_MS = const(330)


class Meter:
    def __init__(self, board: "Hardware", settings: Settings, sampler: Sampler) -> None:
        self._board = board
        self._sampler = sampler
        self._clock = Clock(board, self._sampler)
        name = settings.name or board.identity
        store = Store(board.folder)
        self._links = Links(board)
        if settings.broker:
            from meter.mqtt import MqttLink

            self._links.mqtt = MqttLink(board, settings.broker, name)
        self._outbox = Outbox(
            Log(board.folder, settings.log_kib * 1024), self._links, name, store.state["boot"]
        )
        self._recorder = Recorder(name, settings, self._clock, store, self._outbox, self._links)
        self._commands = Commands(self._recorder)
        self._panel = Panel(self._recorder)
        self._screen = Screen()
        self._status_at = self._display_at = self._weigh_at = self._heap_free = 0

    def run(self) -> None:
        self._board.start(self._sampler)
        while True:
            self._board.rest()
            self._turn()

    def _turn(self) -> None:
        board, clock, recorder = self._board, self._clock, self._recorder
        stack = self._sampler.pop()
        clock.update()
        self._sense(stack is not None)
        if stack is not None:
            recorder.take(stack)
        self._panel.poll(board.buttons(), clock.now)
        for message in self._links.poll(clock.now, may_wait=not (recorder.recording or recorder.task)):
            if message["type"] == "command":
                self._links.send(protocol.encode(self._commands.reply(message)))
                self._status_at = clock.now
                self._weigh_at = 0 if message["name"] == "status" else self._weigh_at
            elif message["type"] == "ack" and message["meter"] == recorder.name:
                self._outbox.acknowledge(message["boot"], message["first"], message["last"], clock.now)
        self._outbox.poll(clock.now)
        if clock.now >= self._status_at:
            self._status_at = clock.now + _STATUS_MS
            self._report()
        if clock.now >= self._display_at:
            self._display_at = clock.now + _DISPLAY_MS
            readout.draw(self._screen, recorder, self._panel, self._links)
            board.show(self._screen)

    def _sense(self, due: bool) -> None:
        recorder = self._recorder
        sentences = self._board.gps_read()
        time = recorder.gps.feed(sentences, self._clock.uptime_ms()) if sentences else None
        if time:
            self._clock.set(time)
        if due or self._clock.now >= self._status_at:
            recorder.battery_mv = self._board.battery_mv()
            recorder.temperature_mc = self._board.temperature_mc()

    def _report(self) -> None:
        recorder, outbox = self._recorder, self._outbox
        if self._clock.now >= self._weigh_at:  # seldom, since it walks the whole heap twice
            gc.collect()
            self._heap_free, self._weigh_at = gc.mem_free(), self._clock.now + _WEIGH_MS
        status = recorder.describe("status")
        status.update(
            heap_free=self._heap_free,
            firmware=RELEASE,
            board=recorder.settings.board,
            channels=recorder.averager.geometry(),
            reading_ms=recorder.averager.reading_ms,
            step_mm=recorder.step_mm,
            recording=recorder.recording,
            last_seq=outbox.last_seq,
            safe_seq=outbox.safe_seq,
            oldest=outbox.oldest(),
            log_percent=outbox.log.percent,
            log_full=outbox.full,
            unlogged=recorder.unlogged,
            bad_frames=self._links.bad_frames,
            warning=readout.warning(recorder, self._links),
        )
        self._links.send(protocol.encode(status), assured=False)
