"""Messages to and from a meter on a serial device that may come and go."""

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

import serial
from serial.tools import list_ports

from slingram_shared import protocol

_MICROPYTHON_VENDORS = (0x2E8A, 0xF055)  # USB ids: Raspberry Pi, and MicroPython's own boards
_RETRY_SECONDS = 0.2
_STEP_SECONDS = 0.02  # of one read, which bounds how far `receive` overruns its timeout
_WRITE_SECONDS = 2.0

# pyserial raises TypeError when another thread closes the device under a read.
_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError, TypeError)
if sys.platform != "win32":
    import termios

    _FAILURES += (termios.error,)  # which pyserial lets through when a device vanishes as it is opened


def find_ports() -> list[str]:
    """The serial devices that belong to MicroPython boards. None is opened."""
    return sorted(port.device for port in list_ports.comports() if port.vid in _MICROPYTHON_VENDORS)


class SerialLink:
    """Opens the device when it is there, and again after its cable is pulled. No method raises for that.

    `problem` says why it is not connected, and `decoder.faults` counts the lines that were skipped.
    One thread may receive while others send.
    """

    def __init__(self, port: str | os.PathLike[str], baudrate: int = 115_200) -> None:
        self.port, self.baudrate = os.fspath(port), baudrate
        self.decoder = protocol.Decoder()
        self.problem = ""
        self._device: serial.Serial | None = None
        self._lock = threading.RLock()
        self._retry_at = 0.0
        self._closed = False
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def connected(self) -> bool:
        return self._device is not None

    def receive(self, timeout: float = 0.1) -> list[dict[str, Any]]:
        """The messages that have come; waits about `timeout` seconds for the first."""
        deadline = time.monotonic() + timeout
        while True:
            messages = self.decoder.feed(self._read(wait=timeout > 0))
            if messages or self._closed or time.monotonic() >= deadline:
                return messages

    def send(self, message: dict[str, Any]) -> bool:
        """Whether the message was written. Only the meter's reply says that it arrived."""
        frame = b"\n" + protocol.encode(message)  # the line end closes any stump of an earlier frame
        with self._lock:
            device = self._open()
            if device is None:
                return False
            try:
                device.write(frame)
            except _FAILURES as error:
                self._drop(device, error)
                return False
        return True

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._device is not None:
                self._drop(self._device, "closed")

    def _read(self, wait: bool) -> bytes:
        device = self._device or self._open()
        if device is None:
            time.sleep(_STEP_SECONDS * wait)
            return b""
        try:
            first = device.read(1) if wait else b""
            return first + device.read(device.in_waiting)
        except _FAILURES as error:
            self._drop(device, error)
            return b""

    def _open(self) -> serial.Serial | None:
        with self._lock:
            if self._device is None and not self._closed and time.monotonic() >= self._retry_at:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                try:
                    # Exclusive, since two readers would each get half of the bytes.
                    self._device = serial.Serial(
                        self.port,
                        self.baudrate,
                        timeout=_STEP_SECONDS,
                        write_timeout=_WRITE_SECONDS,
                        exclusive=True,
                    )
                    self.problem = ""
                except _FAILURES as error:
                    self.problem = getattr(error, "strerror", None) or str(error)
            return self._device

    def _drop(self, device: serial.Serial, cause: object) -> None:
        with self._lock:
            if self._device is device:
                self._device, self.problem = None, str(cause)
            with suppress(*_FAILURES):
                device.close()
