"""MicroPython's `machine` on a Pico 2 W, wired as docs/firmware.md says."""

import struct

import chip

levels = {}  # of the GPIOs
parts = {(0x36, 0x02): struct.pack(">H", 48640), (0x48, 0x00): struct.pack(">h", -0x0280)}  # 3.8 V, -5 °C
gps = bytearray()
dates = []
OPERANDS = {0x20: 1, 0x21: 2, 0x22: 2, 0x81: 1, 0x8D: 1, 0xA8: 1, 0xDA: 1, 0xA1: 0, 0xC8: 0, 0xAE: 0, 0xAF: 0}


class _Registers:
    def __getitem__(self, address):
        return chip.read(address)

    def __setitem__(self, address, value):
        chip.write(address, value)


mem32 = _Registers()


def freq(hertz):
    assert hertz == 150_000_000


def unique_id():
    return bytes(range(8))


class Pin:
    OUT, IN, PULL_UP = 1, 0, 1

    def __init__(self, number, mode=None, pull=None, value=None):
        assert 0 <= number <= 22 or 26 <= number <= 28, "the radio has the others"
        self.number = number
        levels[number] = 1 if pull == Pin.PULL_UP else value

    def value(self, level=None):
        if level is not None:
            levels[self.number] = level
        return levels[self.number]


def ADC(pin):
    chip.adc.pads.add(Pin(pin).number - 26)
    chip.adc.cs |= 1


class I2C:
    def __init__(self, block, *, sda, scl, freq, timeout):
        assert (sda.number % 4, scl.number % 4) == (2 * block, 2 * block + 1) and freq <= 400_000

    def readfrom_mem(self, address, register, count):
        if (address, register) not in parts:
            raise OSError(5)
        return parts[address, register][:count]


class UART:
    def __init__(self, block, baudrate, *, tx, rx, rxbuf, timeout):
        assert (block, tx.number % 16, rx.number % 16, timeout) == (0, 0, 1, 0)

    def any(self):
        return len(gps)

    def read(self, count):
        data, gps[:] = bytes(gps[:count]), gps[count:]
        return data


class SPI:
    """With an SSD1306 on it: select on 17, data or command on 20, reset on 21."""

    settings, picture, place, lit = {}, bytearray(1024), 0, False

    def __init__(self, block, baudrate, *, sck, mosi):
        assert (block, sck.number % 16, mosi.number % 16) == (0, 2, 3) and baudrate <= 10_000_000

    def write(self, data):
        assert (levels[17], levels[21]) == (0, 1), "the display is not listening"
        if levels[20]:
            assert [SPI.settings[code] for code in (0x20, 0x21, 0x22)] == [b"\0", b"\0\x7f", b"\0\x07"]
            for byte in data:
                SPI.picture[SPI.place], SPI.place = byte, (SPI.place + 1) % 1024
            return
        while data:
            code, end = data[0], 1 + OPERANDS[data[0]]
            SPI.settings[code], data = data[1:end], data[end:]
            if code in (0xAE, 0xAF):
                SPI.lit = code == 0xAF and SPI.settings[0x8D] == b"\x14"


class WDT:
    def __init__(self, *, timeout):
        assert timeout <= 8388
        chip.watchdog["enabled"] = True

    def feed(self):
        chip.watchdog["fed_ms"] = chip.now // chip.TICKS_PER_US // 1000


class RTC:
    def datetime(self, moment):
        dates.append(moment)
