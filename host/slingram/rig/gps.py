"""What a GPS receiver says."""

import operator
from datetime import UTC, datetime
from functools import reduce


def sentences(latitude: float, longitude: float, unix_seconds: float) -> str:
    """GGA and RMC for a fix on 12 satellites."""
    moment = datetime.fromtimestamp(unix_seconds, UTC)
    clock = f"{moment:%H%M%S}.{moment.microsecond // 10_000:02d}"
    place = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
    bodies = (
        f"GNGGA,{clock},{place},1,12,0.8,100.0,M,47.0,M,,",
        f"GNRMC,{clock},A,{place},0.0,,{moment:%d%m%y},,,A",
    )
    return "".join(f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n" for body in bodies)


def _angle(degrees: float, width: int, hemispheres: str) -> str:
    whole, millionths = divmod(round(abs(degrees) * 60e6), 60_000_000)
    return f"{whole:0{width}d}{millionths / 1e6:09.6f},{hemispheres[bool(degrees < 0)]}"
