"""The Raspberry Pi Pico 2 W. docs/firmware.md has the wiring."""

import select
import socket
import sys
import time

import machine
import network
from machine import Pin
from micropython import const

from boards.parts import rp2350, sensors, thumb
from boards.parts.ssd1306 import Display
from meter import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from meter.sampler import Sampler
    from meter.screen import Screen
    from slingram_shared.settings import Settings

_GPS_TX = const(0)
_GPS_RX = const(1)
_DRIVE = const(2)  # and the local oscillator on 3
_SDA = const(4)
_SCL = const(5)
_DRIVE_ENABLE = const(6)
_BUTTONS = (10, 11, 12, 13)
_DISPLAY_SELECT = const(17)
_DISPLAY_CLOCK = const(18)
_DISPLAY_IN = const(19)
_DISPLAY_DATA = const(20)
_DISPLAY_RESET = const(21)

_WATCHDOG_CTRL_CLEAR = const(0x400DB000)  # the register's alias that clears bits
_WATCHDOG_ENABLE = const(1 << 30)
_WATCHDOG_MS = const(8000)

_TURN_MS = const(20)
_REJOIN_MS = const(20000)
_USB_PACKET = const(64)


class Board:
    folder = ""

    def __init__(self, settings: "Settings") -> None:
        machine.freq(rp2350.CLOCK)
        kernels.add = thumb.stack_words
        self._settings = settings
        self.identity = "pico-" + machine.unique_id().hex()
        self._enable = Pin(_DRIVE_ENABLE, Pin.OUT, value=0)
        self._converter = rp2350.Converter(settings.plan)
        self._transmitter: rp2350.Transmitter | None = None
        self._buttons = [Pin(number, Pin.IN, Pin.PULL_UP) for number in _BUTTONS]
        self._sensors = machine.I2C(0, sda=Pin(_SDA), scl=Pin(_SCL), freq=400_000, timeout=2000)
        self._gps = machine.UART(
            0, settings.gps_baud, tx=Pin(_GPS_TX), rx=Pin(_GPS_RX), rxbuf=1024, timeout=0
        )
        self._display = Display(
            machine.SPI(0, 8_000_000, sck=Pin(_DISPLAY_CLOCK), mosi=Pin(_DISPLAY_IN)),
            Pin(_DISPLAY_SELECT, Pin.OUT, value=1),
            Pin(_DISPLAY_DATA, Pin.OUT),
            Pin(_DISPLAY_RESET, Pin.OUT),
        )
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._radio = None
        if settings.wifi_name:  # first, so that it has claimed its state machine and DMA channels
            self._radio = network.WLAN(network.WLAN.IF_STA)
            self._radio.active(True)
            self._radio.config(
                pm=network.WLAN.PM_NONE
            )  # dozing delays acknowledgements, which wears the flash
            self._join()
        if settings.built:
            self.set_date(settings.built)

    def start(self, sampler: "Sampler") -> None:
        self._transmitter = rp2350.Transmitter(self._settings, _DRIVE)
        self._enable.value(1)
        self._sampler, self._count = sampler, sampler.count
        self._converter.start(sampler)
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def stop(self, restart: bool) -> None:
        self._enable.value(0)
        self._converter.stop()
        if self._transmitter:
            self._transmitter.stop()
        self._display.off()
        if restart:  # not at once: the traceback is yet to be printed, and a prompt lets mpremote in
            machine.WDT(timeout=_WATCHDOG_MS)
        else:
            machine.mem32[_WATCHDOG_CTRL_CLEAR] = _WATCHDOG_ENABLE

    def rest(self) -> None:
        time.sleep_ms(_TURN_MS)
        if self._converter.slipped():
            raise OSError("the ADC's FIFO overflowed")
        if self._sampler.count != self._count:  # so the watchdog guards both cores, the ADC and DMA
            self._count = self._sampler.count
            self._watchdog.feed()

    def ticks_ms(self) -> "Any":
        return time.ticks_ms()

    def serial_read(self) -> bytes:
        data = bytearray()
        while len(data) < 512 and self._readable.poll(0):
            data += sys.stdin.buffer.read(1)  # a longer read would wait until it was all there
        return bytes(data)

    def serial_write(self, data: memoryview) -> "int | None":
        """If the host stops reading in mid-packet, MicroPython waits half a second, once."""
        return sys.stdout.buffer.write(data[:_USB_PACKET]) if self._writable.poll(0) else 0

    def gps_read(self) -> "bytes | None":
        waiting = self._gps.any()
        return self._gps.read(waiting) if waiting else None

    def buttons(self) -> int:
        down = 0
        for bit, pin in enumerate(self._buttons):
            down |= (1 - pin.value()) << bit
        return down

    def battery_mv(self) -> "int | None":
        return sensors.battery_mv(self._sensors)

    def temperature_mc(self) -> "int | None":
        return sensors.temperature_mc(self._sensors)

    def show(self, screen: "Screen") -> None:
        self._display.show(screen.pixels)

    def network_ready(self) -> bool:
        if self._radio is None:
            return False
        if self._radio.isconnected():
            self._joined_at = time.ticks_ms()
            return True
        if time.ticks_diff(time.ticks_ms(), self._joined_at) > _REJOIN_MS:
            self._join()
        return False

    def _join(self) -> None:
        self._joined_at = time.ticks_ms()
        if self._radio:
            self._radio.connect(self._settings.wifi_name, self._settings.wifi_password or None)

    def set_date(self, unix_seconds: int) -> None:
        year, month, day, hour, minute, second, weekday = time.gmtime(unix_seconds)[:7]
        machine.RTC().datetime((year, month, day, weekday, hour, minute, second, 0))

    def address(self, host: str, port: int) -> "Any":
        machine.mem32[_WATCHDOG_CTRL_CLEAR] = _WATCHDOG_ENABLE  # a silent name server outlasts it
        try:
            return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        finally:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
