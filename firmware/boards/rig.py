"""The board inside `slingram rig`: MicroPython's Unix port, wired to the host by file descriptors.

The arguments are those descriptors, and a file that stands for the flash chip. It holds real littlefs.
"""

import json
import select
import socket
import struct
import sys
import time

import micropython
import vfs
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from meter.sampler import Sampler
    from meter.screen import Screen
    from slingram_shared.settings import Settings

_BLOCK = const(4096)
_IOCTL_BLOCK_COUNT = const(4)
_IOCTL_BLOCK_SIZE = const(5)
_IOCTL_ERASE = const(6)
_ERASED = b"\xff" * 256

# As on a Pico, ticks wrap at 2**30. Here they do so two seconds after each start, so every test crosses it.
_FIRST_TICK = const(0x3FFFFFFF - 2000)


class Flash:
    """NOR flash whose power can fail part of the way through programming or erasing."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._blocks = self._file.seek(0, 2) // _BLOCK
        self.bytes_left: int | None = None  # until the power fails

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * _BLOCK + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._file.seek(block * _BLOCK + offset)
        if self.bytes_left is not None:
            if self.bytes_left < len(data):
                self._file.write(data[: self.bytes_left])
                self.bytes_left = 0
                print("power cut")
                sys.exit()
            self.bytes_left -= len(data)
        self._file.write(data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _IOCTL_ERASE:
            for offset in range(0, _BLOCK, len(_ERASED)):
                self.writeblocks(block, _ERASED, offset)
        return {_IOCTL_BLOCK_COUNT: self._blocks, _IOCTL_BLOCK_SIZE: _BLOCK}.get(operation, 0)


class Board:
    identity = "rig"
    folder = "/flash"

    def __init__(self, settings: "Settings") -> None:
        self._bench: Any = open(int(sys.argv[1]), "r+b")  # noqa: SIM115
        self._serial: Any = open(int(sys.argv[2]), "r+b")  # noqa: SIM115
        self._flash: Any = Flash(sys.argv[3])
        littlefs: Any = vfs.VfsLfs2  # which the stubs take for a block device
        try:
            system = littlefs(self._flash, progsize=256)
        except OSError:
            littlefs.mkfs(self._flash, progsize=256)
            system = littlefs(self._flash, progsize=256)
        vfs.mount(system, self.folder)
        self._block = bytearray(2 * settings.plan.samples)
        self._header = bytearray(5)
        self._from_bench = select.poll()
        self._from_bench.register(self._bench, select.POLLIN)
        self._from_either = select.poll()
        self._from_either.register(self._bench, select.POLLIN)
        self._from_either.register(self._serial, select.POLLIN)
        self._inputs: dict[str, Any] = json.loads(sys.argv[4])
        self._started = time.ticks_add(time.ticks_ms(), self._inputs["skipped_ms"])
        self._sentences = b""
        self._owed = ""  # an answer, after the main loop's next turn, or for "screen" its next picture
        self._busy = False
        self._press: list[tuple[int, int]] = []
        self._buttons = self._pressed_ms = 0

    def start(self, sampler: "Sampler") -> None:
        self._sampler = sampler

    def stop(self, restart: bool) -> None:
        self._serial.close()

    def rest(self) -> None:
        """Take one message from the bench, so that the main loop sees each change."""
        if self._press:
            self._play_press()
            return
        held = self._owed == "hold"  # the bench is about to send samples, and nothing may come between
        if held or self._owed == "turn":
            self._answer({})
        self._from_either.poll(0 if self._busy or held else 5)
        self._busy = False
        if not (held or self._from_bench.poll(0)):
            return
        if self._bench.readinto(self._header) != len(self._header):
            sys.exit()
        blocks, number = struct.unpack("<BI", self._header)  # then blocks lost, or the length of an order
        if not blocks:
            self._obey(json.loads(self._bench.read(number)))
        for index in range(blocks):
            self._bench.readinto(self._block)
            self._take(0 if index else number)

    def _take(self, lost: int) -> None:
        if not self._inputs["viper"]:
            self._sampler.take(self._block, lost)
            return
        micropython.heap_lock()  # any allocation on the sample path is fatal, in every test
        self._sampler.take(self._block, lost)
        micropython.heap_unlock()

    def _play_press(self) -> None:
        """One turn down, one still down after its time has passed, one up: the host's load plays no part."""
        self._buttons, passed = self._press.pop(0)
        self._pressed_ms += passed

    def _obey(self, order: "dict[str, Any]") -> None:
        self._sentences = (self._sentences + order.pop("nmea", "").encode())[-1024:]
        self._owed = order.pop("answer", self._owed)
        self._flash.bytes_left = order.pop("flash_bytes_left", self._flash.bytes_left)
        if "press" in order:
            button, milliseconds = order.pop("press")
            self._press = [(button, 0), (button, milliseconds), (0, 0)]
        self._inputs.update(order)

    def _answer(self, answer: "dict[str, Any]") -> None:
        self._owed = ""
        self._bench.write(json.dumps(answer).encode() + b"\n")

    def ticks_ms(self) -> int:
        passed = time.ticks_diff(time.ticks_ms(), self._started) + self._inputs["skipped_ms"]
        return (_FIRST_TICK + passed + self._pressed_ms) & 0x3FFFFFFF

    def serial_read(self) -> "bytes | None":
        return self._serial.read(512)

    def serial_write(self, data: memoryview) -> "int | None":
        written = self._serial.write(data)
        self._busy = bool(written)
        return written

    def gps_read(self) -> "bytes | None":
        sentences, self._sentences = self._sentences, b""
        return sentences

    def buttons(self) -> int:
        return self._buttons

    def battery_mv(self) -> "int | None":
        return self._inputs["battery_mv"]

    def temperature_mc(self) -> "int | None":
        return self._inputs["temperature_mc"]

    def show(self, screen: "Screen") -> None:
        if self._owed == "screen":
            self._answer({"text": screen.text})
            self._bench.write(screen.pixels)

    def network_ready(self) -> bool:
        return self._inputs["network"]

    def set_date(self, unix_seconds: int) -> None:
        """The host's own clock serves."""

    def address(self, host: str, port: int) -> "Any":
        return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
