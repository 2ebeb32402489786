"""Where the meter is, and which readings become records."""

from meter.averager import Averager
from meter.clock import Clock
from meter.gps import Gps
from meter.links import Links
from meter.outbox import Outbox
from meter.sampler import FIRST_BLOCK
from meter.store import Store
from slingram_shared import protocol
from slingram_shared.channel import ChannelCalibration
from slingram_shared.messages import INPHASE_PPB, QUADRATURE_PPB
from slingram_shared.settings import Settings
from slingram_shared.wire_set import WireSet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_REMEMBERED = ("line", "station", "x_mm", "y_mm")
_UNFIT_FOR_ZERO = protocol.CLIPPED | protocol.SPIKED | protocol.NO_REFERENCE


class Refused(Exception):
    """An order that cannot be obeyed now."""


class Recorder:
    """Commands and buttons both act through this."""

    def __init__(
        self, name: str, settings: Settings, clock: Clock, store: Store, outbox: Outbox, links: Links
    ) -> None:
        self.name, self.settings, self.clock, self.store, self.outbox = name, settings, clock, store, outbox
        self._links = links
        self.averager = Averager(settings)
        self.gps = Gps()
        self.place: dict[str, Any] = {"station": 1, "height_mm": settings.height_mm, "x_mm": 0, "y_mm": 0}
        self.place["line"] = "1"
        for name in _REMEMBERED:
            self.place[name] = store.state.get(name, self.place[name])
        self.line_used = store.state.get("line_used", False)  # whether a recording has ended on it
        self.step_mm = settings.step_mm
        self.battery_mv: int | None = None
        self.temperature_mc: int | None = None
        self.recording = False
        self.task = ""  # what the next reading is for: "mark", "stay" (a mark at the same station) or "zero"
        self.outcome = ""  # of the last task, for the display
        self.latest: dict[str, Any] | None = None
        self.unlogged = 0
        self._announced = ""  # the calibration that this boot's records have named
        self._not_before = 0  # block
        self.rolled = False
        if store.state.get("rolled"):
            self.roll()

    def stamp(self, kind: str, block: "int | None" = None) -> "dict[str, Any]":
        uptime = self.clock.uptime_ms(block)
        boot, time = self.store.state["boot"], self.clock.time_ms(uptime)
        return {"type": kind, "meter": self.name, "boot": boot, "uptime_ms": uptime, "time_ms": time}

    def describe(self, kind: str, block: "int | None" = None) -> "dict[str, Any]":
        """Stamp, place and health."""
        message = self.stamp(kind, block)
        message.update(self.place)
        message.update(battery_mv=self.battery_mv, temperature_mc=self.temperature_mc)
        message.update(gps=self.gps.fix(message["uptime_ms"]), calibration=self.store.calibration.id)
        return message

    @property
    def battery_low(self) -> bool:
        return self.battery_mv is not None and self.battery_mv < self.settings.low_battery_mv

    def start(self) -> None:
        if not self.recording:
            self.recording = True
            self._event("start")
            self._begin_afresh()

    def stop(self) -> None:
        if self.recording:
            self.recording = False
            self._event("stop")
            self.outbox.flush(self.clock.now)  # the power switch may be next
            self.line_used = True
            self._remember_place()

    def move(self, changes: "dict[str, Any]") -> None:
        new_line = changes.get("line", self.place["line"]) != self.place["line"]
        if new_line:
            self._event("line")
        if changes.get("height_mm", self.place["height_mm"]) != self.place["height_mm"]:
            self._begin_afresh()
        for name in self.place:
            self.place[name] = changes.get(name, self.place[name])
        if new_line:
            self.line_used = False
            self._remember_place()

    def roll(self) -> None:
        """The boom has been turned a quarter about its axis, which swaps HCP and VCP."""
        if "PRP" in self.averager.orientations:
            raise Refused("a meter with PRP coils cannot be rolled")
        self.store.remember(rolled=not self.rolled)
        self.rolled = not self.rolled
        self.averager.orientations = ["VCP" if old == "HCP" else "HCP" for old in self.averager.orientations]
        self._begin_afresh()

    def begin(self, task: str, place: "dict[str, Any] | None" = None) -> None:
        """Give the next whole reading a purpose."""
        if self.task:
            raise Refused("the last mark or zero is not finished")
        if task != "zero" and self.outbox.full:
            raise Refused("the log is full")
        self.move(place or {})
        self.task, self.outcome = task, ""
        self._begin_afresh()

    def calibrate(self, calibration: WireSet) -> None:
        self.store.calibrate(calibration)
        self._announce()

    def take(self, stack: "Sequence[int]") -> None:
        averager = self.averager
        if self.clock.unwrapped(stack[FIRST_BLOCK]) <= self._not_before or not averager.add(stack):
            return
        middle = (self.clock.unwrapped(averager.first_block) + self.clock.unwrapped(averager.last_block)) // 2
        reading = self.describe("reading", middle)
        celsius = None if self.temperature_mc is None else self.temperature_mc / 1000
        reading.update(averager.measurement(self.store.calibration, celsius))
        averager.restart()
        task, self.task, self.latest = self.task, "", reading
        marked = task in ("mark", "stay")
        reading["flags"] |= (protocol.LOW_BATTERY if self.battery_low else 0) | (
            protocol.MARKED if marked else 0
        )
        if marked or (self.recording and task != "zero"):
            kept = self._post(reading)
            self.outcome = ("MARKED" if kept else "NOT LOGGED") if marked else self.outcome
            if task != "stay":  # also when it was not kept: the operator has walked on
                self.place["station"] = (self.place["station"] + 1) % 2**31
                self.place["x_mm"] += self.step_mm
            if task == "mark":
                self._remember_place()
            if kept:
                return
            self.unlogged += 1
        reading["type"] = "live"
        self._links.send(protocol.encode(reading), assured=False)
        if task == "zero":
            self._zero(reading)

    def _zero(self, reading: "dict[str, Any]") -> None:
        self.outcome = "ZERO FAILED"
        if reading["flags"] & _UNFIT_FOR_ZERO:
            return
        try:
            correction = (
                ChannelCalibration(
                    row[0],
                    row[1] / 1000,
                    row[2],
                    inphase_ppm=row[INPHASE_PPB] / 1000,
                    quadrature_ppm=row[QUADRATURE_PPB] / 1000,
                )
                for row in reading["channels"]
            )
            self.calibrate(self.store.calibration.then(correction, "in-air zero"))
            self.outcome = "ZEROED"
        except (OSError, ValueError):
            pass  # the old set stays in use, and the display says so

    def _remember_place(self) -> None:
        try:
            self.store.remember(line_used=self.line_used, **{name: self.place[name] for name in _REMEMBERED})
        except OSError:
            pass  # the log shows that the flash has failed; after a restart the numbers would only repeat

    def _begin_afresh(self) -> None:
        self._not_before = self.clock.blocks
        self.averager.restart()

    def _event(self, name: str) -> None:
        event = self.stamp("event")
        event.update(name=name, line=self.place["line"])
        self._post(event)

    def _announce(self) -> bool:
        calibration = self.store.calibration
        if self._announced != calibration.id:
            record = self.stamp("calibration")
            record["set"] = calibration.wire
            if not self.outbox.post(record, self.clock.now):
                return False
            self._announced = calibration.id
        return True

    def _post(self, record: "dict[str, Any]") -> bool:
        return self._announce() and self.outbox.post(record, self.clock.now)
