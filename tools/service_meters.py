"""Stand-ins for many meters, by docs/protocol.md. Fifty rigs would take the cores under test."""

import asyncio
import json
import random
import struct
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any, Self

from slingram.service.links.broker.packets import counted, packet
from slingram_shared import protocol
from slingram_shared.calibration import Calibration

Message = dict[str, Any]

CHANNELS = [(turn, spacing, 9000) for turn in ("HCP", "PRP") for spacing in (1000, 2000, 4000)]
BLANK = Calibration(raw=True)

_WINDOW = 32  # the oldest records, which alone are sent again, as in the firmware


@cache
def _ground() -> list[list[complex]]:
    """Readings over 200 places, where a conductive layer rises and falls."""
    import numpy as np
    import pandas as pd

    from slingram.forward.layered import LayeredForward

    rows = [(turn, spacing / 1000, frequency, 0.2) for turn, spacing, frequency in CHANNELS]
    coils = pd.DataFrame(rows, columns=["orientation", "spacing", "frequency", "height"])
    cover = 1.2 + 0.8 * np.sin(np.arange(200) * np.pi / 50)
    thickness = np.column_stack([cover, np.full(200, 1.5)])
    return LayeredForward(coils).predict(np.tile([0.01, 0.08, 0.015], (200, 1)), thickness).tolist()


def record(kind: str, seq: int, meter: str = "m1", boot: int = 1, **fields: Any) -> Message:
    """A calibration or an event, or what a reading has in common with them."""
    stamp = {"meter": meter, "boot": boot, "uptime_ms": 100 * seq, "time_ms": 1_780_000_000_000 + 100 * seq}
    return {"type": kind, "seq": seq, **stamp, **fields}


def _place(seq: int) -> Message:
    health = {"gps": None, "battery_mv": 3900, "temperature_mc": 20_000, "calibration": BLANK.id}
    return {"line": "1", "station": seq, "height_mm": 200, "x_mm": 250 * seq, "y_mm": 0, **health}


def reading(seq: int, meter: str = "m1", boot: int = 1, **changes: Any) -> Message:
    """The same arguments always give the same reading."""
    noise, channels = random.Random(f"{meter} {boot} {seq}"), []
    for geometry, ppm in zip(CHANNELS, _ground()[seq % 200], strict=True):
        parts = [round(part + noise.gauss(0, 2)) for part in (ppm.real, ppm.imag)]
        channels.append([*geometry, 10**6, *parts, 10**6, 0, 1000 * parts[0], 1000 * parts[1], 2000])
    measured = {"flags": 0, "blocks": 50, "rejected": 0, "channels": channels}
    return record("reading", seq, meter, boot, **_place(seq), **measured) | changes


def status(last_seq: int, meter: str = "m1", boot: int = 1, **changes: Any) -> Message:
    """Of a healthy meter with nothing to resend."""
    state: Message = {
        "firmware": "0",
        "board": "stand-in",
        "channels": list(map(list, CHANNELS)),
        "warning": "",
    }
    state |= {"reading_ms": 100, "step_mm": 250, "recording": True, "last_seq": last_seq, "oldest": None}
    state |= {"log_percent": 0, "log_full": False, "unlogged": 0, "bad_frames": 0, "heap_free": 0}
    return record("status", last_seq, meter, boot, **_place(last_seq), **state) | changes


class StandIn:
    """Publishes at QoS 1, as the firmware does, and sends again what has no ack after two seconds."""

    def __init__(self, name: str, port: int, rate: float) -> None:
        self.name, self._port, self._rate = name, port, rate
        self.measuring = True
        self.made = self.resent = 0
        self.pending: dict[int, float] = {}  # when each was last sent
        self.made_at: dict[int, float] = {}  # Unix time
        self.ack_seconds: list[float] = []
        self._writer: asyncio.StreamWriter | None = None

    def record(self, seq: int) -> Message:
        """The calibration comes first."""
        return (
            reading(seq, self.name) if seq > 1 else record("calibration", 1, self.name, set=BLANK.to_wire())
        )

    def _publish(self, message: Message, number: int = 0) -> None:
        if self._writer and not self._writer.is_closing():
            identifier = struct.pack(">H", number % 65535 + 1) if number else b""
            body = counted(protocol.topic(self.name, "up")) + identifier + protocol.encode(message)
            self._writer.write(packet(0x32 if number else 0x30, body))

    async def measure(self) -> None:
        """Keeps its pace, whatever becomes of the link."""
        due, told = time.monotonic() + random.Random(self.name).random(), 0.0
        while True:
            await asyncio.sleep(due - time.monotonic())
            due, now = due + 1 / self._rate, time.monotonic()
            if self.measuring:
                self.made += 1
                self.pending[self.made], self.made_at[self.made] = now, time.time()
                self._publish(self.record(self.made), self.made)
            for seq in list(islice(self.pending, _WINDOW)) if self._writer else ():
                if now - self.pending[seq] > 2:
                    self.pending[seq], self.resent = now, self.resent + 1
                    self._publish(self.record(seq), seq)
            if now - told >= 1:
                told = now
                self._publish(
                    status(self.made, self.name, oldest=[1, min(self.pending)] if self.pending else None)
                )

    async def connect(self) -> None:
        """Again and again."""
        while True:
            with suppress(OSError, EOFError):
                reader, writer = await asyncio.open_connection("127.0.0.1", self._port)
                try:
                    writer.write(packet(0x10, counted("MQTT") + b"\4\2\0\x0a" + counted(self.name)))
                    await reader.readexactly(4)
                    writer.write(packet(0x82, b"\0\1" + counted(protocol.topic(self.name, "down")) + b"\1"))
                    self._writer = writer
                    await self._listen(reader)
                finally:
                    self._writer = None
                    writer.close()
            await asyncio.sleep(0.1)

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        while True:
            kind, *digits = await reader.readexactly(2)
            while digits[-1] & 128:
                digits += await reader.readexactly(1)
            body = await reader.readexactly(sum((digit & 127) << 7 * k for k, digit in enumerate(digits)))
            if kind == 0x30 and (ack := protocol.decode(body[2 + body[1] :]))["type"] == "ack":
                for seq in range(ack["first"], ack["last"] + 1):
                    if self.pending.pop(seq, None):
                        self.ack_seconds.append(time.time() - self.made_at[seq])


class Crowd:
    """`count` stand-ins on a thread of their own, called s00, s01, ..."""

    def __init__(self, count: int, port: int, rate: float = 10) -> None:
        _ground()
        self.meters = [StandIn(f"s{number:02d}", port, rate) for number in range(count)]
        self._closing = False
        self._thread = threading.Thread(target=asyncio.run, args=(self._run(),), daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()

    async def _run(self) -> None:
        work: list[Coroutine[None, None, None]] = [
            part() for m in self.meters for part in (m.connect, m.measure)
        ]
        tasks = list(map(asyncio.create_task, work))
        while not self._closing:
            await asyncio.wait(tasks, timeout=0.1)

    def acknowledged(self) -> set[tuple[str, int]]:
        """Meter and seq of the records that no stand-in could send again."""
        done = set()
        for meter in self.meters:
            made = meter.made - 1  # the newest may not be among the pending yet
            done |= {(meter.name, seq) for seq in set(range(1, made + 1)) - set(meter.pending.copy())}
        return done

    def finish(self) -> bool:
        """Stop measuring. Returns whether all that was made had been acknowledged by then."""
        were_measuring = any(meter.measuring for meter in self.meters)
        for meter in self.meters:
            meter.measuring = False
        return not were_measuring and not any(meter.pending for meter in self.meters)

    def audit(self, rows: list[tuple[str, int, str]]) -> dict[str, int]:
        """Compare a recording's rows of meter, seq and message with what was made."""
        meters = {meter.name: meter for meter in self.meters}
        rows = [row for row in rows if row[0] in meters]
        held = {row[:2] for row in rows}
        return {
            "made": sum(meter.made for meter in self.meters),
            "lost": sum((m.name, seq) not in held for m in self.meters for seq in range(1, m.made + 1)),
            "twice": len(rows) - len(held),
            "altered": sum(json.loads(text) != meters[name].record(seq) for name, seq, text in rows),
        }
