"""What the display says."""

from meter.links import Links
from meter.panel import Panel
from meter.recorder import Recorder
from meter.screen import Screen
from slingram_shared import lin, protocol
from slingram_shared.messages import INPHASE_PPB, QUADRATURE_PPB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FAULTS = (
    (protocol.NO_REFERENCE, "NO TRANSMITTER"),
    (protocol.CLIPPED, "SIGNAL CLIPPED"),
    (protocol.SPIKED, "INTERFERENCE"),
)


def warning(recorder: Recorder, links: Links) -> str:
    """The most pressing thing wrong with the meter."""
    flags = recorder.latest["flags"] if recorder.latest else 0
    if recorder.outbox.full:
        return "LOG FULL"
    for flag, text in _FAULTS:
        if flags & flag:
            return text
    if recorder.battery_low:
        return "LOW BATTERY"
    if recorder.outbox.log.damaged:
        return "LOG DAMAGED"
    return recorder.store.warning or (links.mqtt.problem if links.mqtt else "")


def draw(screen: Screen, recorder: Recorder, panel: Panel, links: Links) -> None:
    orientation, spacing, frequency = recorder.averager.geometry()[panel.channel]
    title = "%s %gm %s" % (orientation, spacing / 1000, _hertz(frequency))
    number, unit, second, alert = "----", "mS/m", "", warning(recorder, links)
    reading = recorder.latest
    if reading and not reading["flags"] & protocol.NO_REFERENCE:
        channel = reading["channels"][panel.channel]
        inphase, quadrature = channel[INPHASE_PPB] / 1000, channel[QUADRATURE_PPB] / 1000
        number, unit = _conductivity(lin.conductivity(quadrature, spacing / 1000, frequency))
        second = (
            _magnetic(inphase, channel, reading["height_mm"]) if panel.susceptibility else _inphase(inphase)
        )
        if not (alert or lin.holds(inphase, quadrature)):
            alert = "BEYOND LIN"
    height = "%.2fm" % (recorder.place["height_mm"] / 1000)
    second = _spread(second, height)
    if recorder.task:
        alert = "HOLD STILL %d%%" % (100 * recorder.averager.summed // recorder.averager.stacks)
    elif panel.step:
        alert = "RAISE HIGH, MARK" if panel.step == "zero" else "AT %s, MARK" % height
    alert = panel.notice if panel.notice and not (recorder.task or panel.step) else alert
    place = recorder.place
    line = place["line"][:5]
    if max(line.encode() or b" ") > 126:  # the font is ASCII
        line = "".join(letter if ord(letter) < 127 else "?" for letter in line)
    progress = _spread("L%s #%d" % (line, place["station"]), "REC" if recorder.recording else "STOP")
    # A warning that lasts takes turns with the line that it hides.
    if alert and not (recorder.task or panel.step or panel.notice) and recorder.clock.now % 3000 >= 2000:
        alert = ""
    screen.draw(title, number, unit, [second, alert or progress, _health(recorder, links)], bool(alert))


def _hertz(frequency: int) -> str:
    if frequency >= 1_000_000:
        return "%gM" % (frequency / 1e6)
    return "%gk" % (frequency / 1e3) if frequency >= 1000 else "%dHz" % frequency


def _conductivity(siemens: float) -> "tuple[str, str]":
    """At most a sign and four digits."""
    value, unit = (siemens, "S/m") if abs(siemens) >= 9.9995 else (1000 * siemens, "mS/m")
    size = abs(value)
    if size >= 9999.5:
        return "----", unit
    return ("%.2f" if size < 9.995 else "%.1f" if size < 999.95 else "%.0f") % value, unit


def _inphase(ppm: float) -> str:
    return "I%+.0fppm" % ppm if abs(ppm) < 9999.5 else "I%+.1fppt" % (ppm / 1000)


def _magnetic(ppm: float, channel: "list[Any]", height_mm: int) -> str:
    value = lin.susceptibility(ppm, channel[0], channel[1] / 1000, height_mm / 1000)
    return "k blind" if value is None else "k%+.0fe-5" % (value * 1e5)


def _health(recorder: Recorder, links: Links) -> str:
    fix = recorder.gps.fix(recorder.clock.uptime_ms())
    satellites = "G%d" % (fix[4] or 0) if fix else "G-"
    link = ("U" if links.serial_host else "") + ("W" if links.mqtt and links.mqtt.connected else "")
    volts = "" if recorder.battery_mv is None else "%.1fV" % (recorder.battery_mv / 1000)
    return _spread("%s %s %d%%" % (satellites, link or "-", recorder.outbox.log.percent), volts)


def _spread(left: str, right: str) -> str:
    return left + " " * max(1, 16 - len(left) - len(right)) + right
