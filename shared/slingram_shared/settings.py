"""What a meter is built from and how it starts: the contents of `meter.json`. See docs/firmware.md."""

from slingram_shared.channel import ORIENTATIONS
from slingram_shared.messages import MAX_CHANNELS, is_name
from slingram_shared.plan import MAX_TONES, Plan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
DIRECT_LIMIT = 100_000  # Hz: a higher carrier is mixed down to the intermediate frequency
DEFAULT_RANGE = 20_000  # digits at which a receiver's voltage equals the reference's


class _Section:
    """A dictionary whose entries are each taken once and checked, so that a misspelt one is noticed."""

    def __init__(self, entries: "Any", title: str) -> None:
        if not isinstance(entries, dict):
            raise ValueError(title + " must be a table of settings")
        self._entries = dict(entries)

    def take(self, name: str, default: "Any" = None) -> "Any":
        return self._entries.pop(name, default)

    def number(self, name: str, default: "float | None", low: float, high: float) -> float:
        value = self.take(name, default)
        if type(value) not in (int, float) or not low <= value <= high:
            raise ValueError("%s must be a number from %s to %s" % (name, low, high))
        return value

    def whole(self, name: str, default: int, low: int, high: int) -> int:
        return round(self.number(name, default, low, high))

    def millimetres(self, name: str, default: "float | None", low: float, high: float) -> int:
        return round(1000 * self.number(name, default, low, high))

    def text(self, name: str, longest: int = 256) -> str:
        value = self.take(name, "")
        if not isinstance(value, str) or len(value) > longest:
            raise ValueError("%s must be text of at most %d characters" % (name, longest))
        return value

    def finish(self) -> None:
        if self._entries:
            raise ValueError("there is no setting " + sorted(self._entries)[0])


class Broker:
    """Where the MQTT link goes. With an `authority`, a certificate in PEM, it is TLS."""

    def __init__(self, entries: "Any") -> None:
        section = _Section(entries, "mqtt")
        self.host = section.text("host")
        self.authority = section.text("authority", 8192)
        self.port = section.whole("port", 8883 if self.authority else 1883, 1, 65535)
        self.user, self.password = section.text("user"), section.text("password")
        section.finish()
        if not self.host or (self.password and not self.user):
            raise ValueError("mqtt needs a host, and a user if it has a password")


class Settings:
    """Checked settings. Anything impossible raises ValueError."""

    def __init__(self, entries: "Any") -> None:
        section = _Section(entries, "the settings")
        if section.take("version", VERSION) != VERSION:
            raise ValueError("the settings are of another version than %d" % VERSION)
        self.name = section.text("name")
        self.board = section.text("board") or "pico2w"
        if not (is_name(self.name or "x") and is_name(self.board)):
            raise ValueError("a name has 1 to 32 letters, digits, - or _")
        self.frequencies = _frequencies(section.take("frequencies"))
        self.receivers = _receivers(section.take("receivers"), len(self.frequencies))
        self.intermediate = section.whole("intermediate", 20_000, 10_000, DIRECT_LIMIT)
        self.mains = section.take("mains", 50)
        if type(self.mains) is not int or self.mains not in (50, 60):
            raise ValueError("mains must be 50 or 60")
        self.sample_rate = section.whole("sample_rate", 500_000, 4000, 500_000)
        self.reading_ms = section.whole("reading_ms", 500, 1, 600_000)
        self.height_mm = section.millimetres("height", 0, 0, 1000)
        self.upper_height_mm = section.millimetres("upper_height", self.height_mm / 1000 + 1, 0, 1001)
        self.step_mm = section.millimetres("step", 1, -1000, 1000)
        self.low_battery_mv = section.whole("low_battery_mv", 3400, 0, 65_000)
        self.gps_baud = section.whole("gps_baud", 9600, 1200, 460_800)
        self.log_kib = section.whole("log_kib", 1 << 19, 16, 1 << 19)
        self.built = section.whole("built", 0, 0, 1 << 40)  # Unix seconds: a first date for TLS
        self.wifi_name, self.wifi_password = section.text("wifi_name", 32), section.text("wifi_password", 64)
        broker = section.take("mqtt")
        self.broker = None if broker is None else Broker(broker)
        section.finish()
        self.mixed = self.frequencies[0] > DIRECT_LIMIT
        if self.intermediate % 10_000:
            raise ValueError("intermediate must be a multiple of 10 kHz")
        tones = [self.intermediate] if self.mixed else self.frequencies
        self.plan = Plan(tones, len(self.receivers), self.mains, self.sample_rate)


def _frequencies(values: "Any") -> "list[int]":
    if not isinstance(values, list) or not 1 <= len(values) <= MAX_TONES:
        raise ValueError("a meter has 1 to %d frequencies" % MAX_TONES)
    for value in values:
        if type(value) not in (int, float) or not 300 <= value <= 5_000_000 or value != int(value):
            raise ValueError("a frequency is a whole number of hertz from 300 to 5,000,000")
    if len(set(values)) < len(values):
        raise ValueError("a frequency is given twice")
    if max(values) > DIRECT_LIMIT and (len(values) > 1 or values[0] % 10_000):
        raise ValueError("above 100 kHz a meter has one frequency, a multiple of 10 kHz")
    return [int(value) for value in values]


def _receivers(tables: "Any", tones: int) -> "list[tuple[str, int, int]]":
    """Orientation, spacing in mm and range of each."""
    most = min(7, MAX_CHANNELS // tones)
    if not isinstance(tables, list) or not 1 <= len(tables) <= most:
        raise ValueError("a meter with %d frequencies has 1 to %d receivers" % (tones, most))
    receivers = []
    for table in tables:
        section = _Section(table, "a receiver")
        orientation = section.text("orientation").upper()
        if orientation not in ORIENTATIONS:
            raise ValueError("a receiver's orientation must be HCP, VCP or PRP")
        spacing = section.millimetres("spacing", None, 0.01, 1000)
        receivers.append((orientation, spacing, section.whole("range", DEFAULT_RANGE, 1, 10_000_000)))
        section.finish()
    if len({receiver[:2] for receiver in receivers}) < len(receivers):
        raise ValueError("two receivers have the same orientation and spacing")
    return receivers
