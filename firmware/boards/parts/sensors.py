"""Battery and temperature over I2C, since the one ADC is busy. Either chip may be left out."""

import struct

from machine import I2C
from micropython import const

_MAX17048 = const(0x36)
_VCELL = const(0x02)  # 78.125 µV a step
_TMP117 = const(0x48)
_TEMP_RESULT = const(0x00)  # 1/128 °C a step
_NOT_YET = const(-0x8000)  # until its first conversion


def _word(bus: I2C, address: int, register: int, form: str) -> "int | None":
    try:
        return struct.unpack(form, bus.readfrom_mem(address, register, 2))[0]
    except OSError:
        return None


def battery_mv(bus: I2C) -> "int | None":
    steps = _word(bus, _MAX17048, _VCELL, ">H")
    return None if steps is None else (5 * steps + 32) // 64


def temperature_mc(bus: I2C) -> "int | None":
    steps = _word(bus, _TMP117, _TEMP_RESULT, ">h")
    return None if steps is None or steps == _NOT_YET else (125 * steps + 8) // 16
