"""`Rig`: a meter on the bench. The firmware inside it sees only samples, buttons, sensors and links."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from slingram.errors import InputError
from slingram.rig import gps
from slingram.rig.cable import Cable
from slingram.rig.client import Client
from slingram.rig.front_end import Converter, FrontEnd, digits
from slingram.rig.ground import Ground, response
from slingram.rig.interpreter import SCREEN_BYTES, Home, Interpreter, PowerLost, micropython
from slingram.rig.settings import checked, with_broker
from slingram_shared import protocol
from slingram_shared.calibration import Calibration

BUTTONS = ("record", "mark", "guide", "view")


@dataclass(frozen=True)
class Screen:
    """The display: five lines of text, and 64 rows of 128 pixels."""

    text: list[str]
    pixels: NDArray[np.bool_]


class Rig:
    """Starts the firmware at once; use it in a `with` block. See docs/rig.md.

    `ground`, `faults`, `front_end` and `gps` (latitude and longitude, or None) may be set at any time.
    `listener` is called, on any thread, with each message as it leaves the meter's serial port.
    Without `realtime`, samples flow only in `run`. With `follow`, the coils are wherever the meter says.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        *,
        ground: Ground = None,
        faults: Calibration | None = None,
        front_end: FrontEnd | None = None,
        seed: int = 0,
        broker: str | None = None,
        realtime: bool = True,
        follow: bool = False,
        folder: str | Path | None = None,
    ) -> None:
        micropython()
        entries, self.settings = checked(with_broker({**(settings or {}), "board": "rig"}, broker))
        self.ground, self.faults, self.front_end = ground, faults, front_end or FrontEnd()
        self.gps: tuple[float, float] | None = None
        self._marked = (0, 0)  # boot and seq of the newest marked reading
        self.name = self.settings.name or "rig"
        self.listener: Callable[[dict[str, Any]], object] = bool
        self._follow = follow
        self.place = (0.0, 0.0, self.settings.height_mm / 1000)
        self._pairs = [(turn, spacing / 1000) for turn, spacing, _ in self.settings.receivers]
        self._said: dict[str, Any] = {}  # what the meter last said of its place
        self._inputs = {"battery_mv": 3900, "temperature_mc": 20000, "network": True, "skipped_ms": 0}
        self._converter = Converter(self.settings, seed)
        self._connected: object = None  # all that the signals were last worked out from
        self._started, self._lost = time.time(), 0
        self._lock, self._closing = threading.RLock(), threading.Event()
        self._failure: Exception | None = None
        self._meter: Interpreter | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="slingram-rig-")
        self._home = Home(Path(folder or self._scratch.name), entries)
        self.folder = self._home.folder
        self.cable = Cable(self.folder / "serial", self._overhear, seed)
        self.port = str(self.cable.path)
        self._pump = threading.Thread(target=self._keep_time, name="rig samples", daemon=True)
        try:
            self._connect()
            self.power_on()
        except BaseException:
            self.close()
            raise
        if realtime:
            self._pump.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Switch off, and raise whatever crash of the firmware has gone unnoticed."""
        self._closing.set()
        if self._pump.is_alive():
            self._pump.join()
        self.power_off()
        self.cable.close()
        self._home.release()
        self._scratch.cleanup()
        self._raise_failure()

    @property
    def powered(self) -> bool:
        return self._meter is not None

    def power_on(self) -> None:
        """Returns once the main loop runs. Flash is as the last life left it."""
        with self._lock:
            if self._meter is None:
                self._meter, self._said = Interpreter(self.folder, self._inputs), {}
                self.cable.attach(self._meter.serial)
                self._order()

    def power_off(self) -> None:
        """Cut the power without warning."""
        with self._lock:
            if self._meter is not None:
                self._meter.kill()
                self._meter = None
                self.cable.attach(None)

    def fail_power_after(self, flash_bytes: int) -> None:
        """Cut the power once the flash has programmed or erased that many more bytes."""
        self._order(flash_bytes_left=flash_bytes)

    def move(self, x: float | None = None, y: float | None = None, height: float | None = None) -> None:
        """Carry the coils somewhere. The meter is not told."""
        new = [old if value is None else value for old, value in zip(self.place, (x, y, height), strict=True)]
        self.place = (new[0], new[1], new[2])

    def roll(self) -> None:
        """Turn the boom, which swaps HCP and VCP. The meter is not told."""
        self._pairs = [
            ({"HCP": "VCP", "VCP": "HCP"}.get(turn, turn), spacing) for turn, spacing in self._pairs
        ]

    def sense(
        self, battery_mv: int | None = None, temperature: float | None = None, network: bool | None = None
    ) -> None:
        """Set the battery's voltage, the temperature in °C, or whether Wi-Fi is in reach."""
        millidegrees = None if temperature is None else round(1000 * temperature)
        given = {"battery_mv": battery_mv, "temperature_mc": millidegrees, "network": network}
        self._inputs |= {name: value for name, value in given.items() if value is not None}
        self._order()

    def skip(self, seconds: float) -> None:
        """Put the meter's timers forward, so that a test need not wait for a timeout."""
        with self._lock:
            self._inputs["skipped_ms"] += round(1000 * seconds)
            self._order()

    def press(self, button: str, long: bool = False) -> None:
        """Press and release one of `BUTTONS`."""
        if button not in BUTTONS:
            raise InputError(f"the buttons are {', '.join(BUTTONS)}; there is no {button!r}")
        self._order(press=[1 << BUTTONS.index(button), 1100 if long else 50])

    def screen(self) -> Screen:
        """The next picture that the firmware draws. It is dark without power."""
        answer = self._order("screen") or {"text": [""] * 5, "pixels": bytes(SCREEN_BYTES)}
        pages = np.frombuffer(answer["pixels"], np.uint8).reshape(8, 1, 128)
        return Screen(answer["text"], np.unpackbits(pages, axis=1, bitorder="little").reshape(64, 128) > 0)

    def run(self, seconds: float) -> None:
        """Feed that much signal, in whole stacks, as fast as the firmware takes it."""
        for _ in range(self.settings.plan.stacks_in(round(1000 * seconds))):
            self._feed()
        self._order()

    def measure(self, client: Client, **place: Any) -> dict[str, Any]:
        """Have `client` mark a station, feed samples until the reading is made, and return it."""
        before = self._marked
        client.command("mark", **place)
        while self.powered and self._marked == before:
            self.run(0)
        return client.wait("reading", lambda reading: (reading["boot"], reading["seq"]) == self._marked)

    def lose_blocks(self, count: int) -> None:
        """Drop the next blocks, as when the processor is too late for them."""
        with self._lock:
            self._lost += count
            self._converter.count += count

    def _order(self, answer: str = "turn", **changes: Any) -> dict[str, Any] | None:
        with self._lock, self._watched():
            if self._meter is not None:
                reply = self._meter.order(answer, **self._inputs | changes)
                self.cable.carry()
                return reply
        return None

    @contextmanager
    def _watched(self) -> Iterator[None]:
        self._raise_failure()
        try:
            yield
        except PowerLost:
            self.power_off()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _feed(self) -> None:
        plan, converter = self.settings.plan, self._converter
        with self._lock, self._watched():
            now = self._started + converter.count / plan.base
            nmea = gps.sentences(*self.gps, now) if self.gps else ""
            if self._order("hold", nmea=nmea) is not None and self._meter is not None:
                self._connect()
                self._meter.feed(converter.blocks(plan.blocks), self._lost)
                self._lost = 0

    def _connect(self) -> None:
        """Work out the signals afresh if anything that they depend on has changed."""
        if self._follow and self._said:
            said = self._said
            self.place = (said["x_mm"] / 1000, said["y_mm"] / 1000, said["height_mm"] / 1000)
            self._pairs = list(dict.fromkeys((row[0], row[1] / 1000) for row in said["channels"]))
        celsius = self._inputs["temperature_mc"] / 1000
        state = (self.place, self._pairs, celsius, self.ground, self.faults, self.front_end)
        if state != self._connected:
            channels = [(*pair, float(tone)) for pair in self._pairs for tone in self.settings.frequencies]
            ppm = response(self.ground, channels, *self.place)
            signal = digits(ppm, channels, self.place[2], celsius, self.faults, self.front_end)
            self._converter.connect(self.front_end, signal)
            self._connected = state

    def _overhear(self, message: dict[str, Any]) -> None:
        self.listener(message)
        if message["type"] in ("status", "live"):
            self._said = self._said | message
        this_life = message.get("boot") == self._said.get("boot")
        if message["type"] == "reading" and message["flags"] & protocol.MARKED and this_life:
            self._marked = max(self._marked, (message["boot"], message["seq"]))
        elif message["type"] == "reading" and this_life and message["seq"] > self._said["last_seq"]:
            walked = {"x_mm": message["x_mm"] + self._said["step_mm"], "last_seq": message["seq"]}
            self._said = self._said | walked

    def _keep_time(self) -> None:
        plan, due = self.settings.plan, time.monotonic()
        try:
            while not self._closing.wait(max(0.001, due - time.monotonic())):
                self._feed()
                due = max(due + plan.blocks / plan.base, time.monotonic() - 1)
        except Exception as error:  # for the caller's thread
            self.power_off()
            self._failure = error
