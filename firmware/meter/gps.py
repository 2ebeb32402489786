"""Position and time from NMEA 0183, in integers throughout."""

from micropython import const

_LONGEST_LINE = const(120)  # the standard allows 82; receivers with more decimals take more
_STALE_MS = const(3000)


def _fixed(text: str, decimals: int) -> int:
    """A decimal number times 10**decimals."""
    whole, _, fraction = text.partition(".")
    return int(whole + (fraction + "0" * decimals)[:decimals])


def _angle(text: str, hemisphere: str, hemispheres: str, limit: int) -> int:
    """From degrees and minutes, dddmm.mmmm, to 1e-7 degree."""
    degrees, minutes = divmod(_fixed(text, 7), 1_000_000_000)
    angle = degrees * 10_000_000 + (minutes + 30) // 60
    if len(hemisphere) != 1 or minutes >= 600_000_000 or not 0 <= angle <= limit * 10_000_000:
        raise ValueError
    return -angle if hemispheres.index(hemisphere) else angle


def _unix_ms(date: str, time: str) -> int:
    day, month, year = int(date[:2]), int(date[2:4]), 2000 + int(date[4:6])
    hour, minute, milliseconds = int(time[:2]), int(time[2:4]), _fixed(time[4:], 3)
    if not (1 <= day <= 31 and 1 <= month <= 12 and 0 <= hour < 24 and 0 <= minute < 60):
        raise ValueError
    if year < 2000 or not 0 <= milliseconds < 61_000:
        raise ValueError
    if month < 3:  # count years from March, so that a leap day comes last
        year, month = year - 1, month + 12
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 + day - 719_469
    return ((days * 24 + hour) * 60 + minute) * 60_000 + milliseconds


class Gps:
    """Reads GGA and RMC sentences of any talker: $GP, $GN, $GL and so on."""

    def __init__(self) -> None:
        self._partial = b""
        self._fix: list[int | None] | None = None
        self._fixed_at = 0

    def fix(self, uptime_ms: int) -> "list[int | None] | None":
        """The protocol's `gps` field."""
        age = max(0, uptime_ms - self._fixed_at)
        return None if self._fix is None or age > _STALE_MS else self._fix + [age]

    def feed(self, data: bytes, uptime_ms: int) -> "int | None":
        """Returns Unix time in ms, if a sentence gave it."""
        lines = (self._partial + data).split(b"\n")
        self._partial = lines.pop()[-_LONGEST_LINE:]
        time = None
        for line in lines:
            try:
                time = self._sentence(line[line.rindex(b"$") + 1 :].strip(), uptime_ms) or time
            except (ValueError, IndexError):
                pass  # noise on the wire: the next sentence comes within a second
        return time

    def _sentence(self, line: bytes, uptime_ms: int) -> "int | None":
        kind = line[2:6]
        if kind not in (b"GGA,", b"RMC,") or len(line) > _LONGEST_LINE:
            return None
        body, given = line.split(b"*")
        checksum = 0
        for byte in body:
            checksum ^= byte
        if checksum != int(given.decode(), 16):
            return None
        fields = body.decode().split(",")
        if kind == b"RMC,":
            return _unix_ms(fields[9], fields[1]) if fields[2] == "A" else None
        quality, satellites = int(fields[6] or "0"), int(fields[7] or "0")
        altitude = _fixed(fields[9], 3) if fields[9] else None
        if not (1 <= quality <= 5 and 0 <= satellites < 256 and abs(altitude or 0) < 100_000_000):
            self._fix = None  # qualities from 6 up are guessed, typed in or simulated
            return None
        latitude, longitude = _angle(fields[2], fields[3], "NS", 90), _angle(fields[4], fields[5], "EW", 180)
        self._fix, self._fixed_at = [latitude, longitude, altitude, quality, satellites], uptime_ms
        return None
