"""The USB cable: a serial device that can be pulled out, or made to corrupt bytes."""

import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from slingram_shared import protocol

_BACKLOG = 1 << 16  # bytes that wait for a slow reader; beyond that, they are lost


class Cable:
    """`path` leads to a pseudo-terminal while the cable is in and the meter has power.

    `corruption` is the chance that a byte is changed on its way, in either direction.
    """

    def __init__(self, path: Path, listener: Callable[[dict], None], seed: int) -> None:
        self.path = path
        self.corruption = 0.0
        self._listener, self._decoder = listener, protocol.Decoder()
        self._random = np.random.default_rng(seed)
        self._lock = threading.RLock()
        self._meter: socket.socket | None = None
        self._terminal: tuple[int, int] | None = None
        self._up, self._down = bytearray(), bytearray()
        self.plugged, self._closed = True, False
        self._thread = threading.Thread(target=self._relay, name="rig cable", daemon=True)
        self._thread.start()

    def pull(self) -> None:
        """The device vanishes, with whatever was on its way."""
        self.plugged = False
        self._settle()

    def plug(self) -> None:
        self.plugged = True
        self._settle()

    def attach(self, meter: socket.socket | None) -> None:
        """Take over the meter's end; None when its power goes."""
        with self._lock:
            if self._meter is not None:
                self._meter.close()
            self._meter = meter
            self._settle()

    def close(self) -> None:
        self._closed = True
        self.attach(None)
        self._thread.join()

    def carry(self) -> None:
        """Move what is waiting, both ways. The listener hears all that the meter says, even when pulled."""
        with self._lock:
            while self._meter is not None and (said := self._from_meter(self._meter)):
                for message in self._decoder.feed(said):
                    self._listener(message)
                if self._terminal and len(self._up) < _BACKLOG:
                    self._up += self._corrupted(said)
            if self._meter is None or self._terminal is None:
                return
            with suppress(OSError):
                del self._up[: os.write(self._terminal[0], self._up) if self._up else 0]
            with suppress(OSError):
                if len(self._down) < _BACKLOG:
                    self._down += self._corrupted(os.read(self._terminal[0], 4096))
            with suppress(OSError):
                del self._down[: self._meter.send(self._down) if self._down else 0]

    def _from_meter(self, meter: socket.socket) -> bytes:
        try:
            if said := meter.recv(1 << 16):
                return said
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self.attach(None)
        return b""

    def _corrupted(self, data: bytes) -> bytes:
        if not self.corruption:
            return data
        hit = self._random.random(len(data)) < self.corruption
        flips = self._random.integers(1, 256, len(data), np.uint8) * hit
        return (np.frombuffer(data, np.uint8) ^ flips).tobytes()

    def _settle(self) -> None:
        import tty  # which Windows lacks

        with self._lock:
            wanted = self.plugged and self._meter is not None
            if wanted and self._terminal is None:
                self._terminal = os.openpty()
                tty.setraw(self._terminal[1])
                os.set_blocking(self._terminal[0], False)
                self.path.unlink(missing_ok=True)
                self.path.symlink_to(os.ttyname(self._terminal[1]))
            elif self._terminal is not None and not wanted:
                self.path.unlink(missing_ok=True)
                for descriptor in self._terminal:
                    os.close(descriptor)
                self._terminal = None
                self._up.clear()
                self._down.clear()

    def _relay(self) -> None:
        while not self._closed:
            with self._lock:
                meter = [self._meter.fileno()] if self._meter else []
                terminal = [self._terminal[0]] if self._terminal else []
                writable = (terminal if self._up else []) + (meter if self._down else [])
            poller = select.poll()
            for descriptor in meter + terminal:
                poller.register(descriptor, select.POLLIN | select.POLLOUT * (descriptor in writable))
            poller.poll(20)
            self.carry()
