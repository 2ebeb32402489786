"""A 128 by 64 SSD1306 display on four-wire SPI."""

import time

from machine import SPI, Pin

_SET_UP = (
    b"\xa8\x3f"  # 64 rows
    b"\xda\x12"  # wired alternately
    b"\xa1\xc8"  # column 0 on the left and row 0 at the top, with the module's pins above
    b"\x20\x00"  # bytes run along a page, then on to the next
    b"\x81\xff"  # full contrast, for daylight
    b"\x8d\x14"  # charge pump on
)
_WHOLE_SCREEN = b"\x21\x00\x7f\x22\x00\x07"  # columns 0 to 127, pages 0 to 7
_ON = b"\xaf"
_OFF = b"\xae"


class Display:
    def __init__(self, bus: SPI, select: Pin, data: Pin, reset: Pin) -> None:
        self._bus, self._select, self._data = bus, select, data
        reset.value(0)
        time.sleep_ms(1)
        reset.value(1)
        time.sleep_ms(1)
        self._send(0, _SET_UP)

    def show(self, pixels: bytearray) -> None:
        self._send(0, _WHOLE_SCREEN)
        self._send(1, pixels)
        self._send(0, _ON)  # only now, since the memory starts out random

    def off(self) -> None:
        self._send(0, _OFF)

    def _send(self, is_data: int, content: "bytes | bytearray") -> None:
        self._data.value(is_data)
        self._select.value(0)
        self._bus.write(content)
        self._select.value(1)
