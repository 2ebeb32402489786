"""Runs the whole firmware with the Pico's driver on the model, and prints what happened as JSON.

`given.json` lists events, each a time in ms and a statement. The receiver's signal is a quarter of the
reference's, 2 µs late, plus hum. Both come from what PIO really plays, through a low-pass filter.
"""

import json
import math
import sys
import time as real_time

import chip
import machine
import network

events = json.load(open("given.json"))  # noqa: SIM115
seen = {"usb": ""}
inbox = bytearray()


class Namespace:
    def __init__(self, **members):
        for name, member in members.items():
            setattr(self, name, member)


class Asleep(BaseException):
    """Unwinds the second core, whose loop keeps nothing on its stack."""


def milliseconds():
    return chip.now // chip.TICKS_PER_US // 1000


def sleep_us(_):
    raise Asleep


def sleep_ms(count):
    for _ in range(count):
        chip.advance(1000)
        try:
            for function in second_core:
                function()
            second_core.clear()
        except Asleep:
            pass
    while events and events[0][0] <= milliseconds():
        exec(events.pop(0)[1], globals())


def halt(count):
    """As in a flash write."""
    chip.advance(1000 * count)


def finish():
    seen.update(lit=machine.SPI.lit, picture=machine.SPI.picture.hex(), driving=machine.levels[6])
    seen.update(pins=[m.pin for m in chip.machines if m.running], ended_ms=milliseconds())
    raise KeyboardInterrupt


second_core = []
stages, history = [0.0] * 3, [0.0] * 5


def drive(pins):
    stages[0] += 0.15 * ((pins & 1) - 0.5 - stages[0])
    stages[1] += 0.15 * (stages[0] - stages[1])
    stages[2] += 0.15 * (stages[1] - stages[2])
    history.pop(0)
    history.append(stages[2] * machine.levels[6])


def voltage(number):
    player = next(m for m in chip.machines if m.running) if "player" not in state else state["player"]
    state["player"] = player
    share, lag = 1 - (player.due - chip.now) / player.step, 3 if number else 0  # steps are 2/3 µs
    value = history[3 - lag] + share * (history[4 - lag] - history[3 - lag])
    hum = 200 * math.sin(2e-6 * math.pi * 50 * chip.now / chip.TICKS_PER_US)
    return 2048 + (2400 * value / 4 / number + hum if number else 2400 * value)


def usb_write(data):
    seen["usb"] += bytes(data).decode()
    return len(data)


def usb_read(count):
    assert len(inbox) >= count, "the read would block"
    data, inbox[:] = bytes(inbox[:count]), inbox[count:]
    return data


class Poll:
    def register(self, stream, flags):
        self._reading = flags == 1

    def poll(self, timeout):
        return bool(inbox) if self._reading else state["host_reads"]


state = {"host_reads": True}
chip.adc.voltage = voltage
for player in chip.machines:
    player.output = drive
sys.modules["uctypes"] = Namespace(addressof=chip.address_of)
sys.modules["_thread"] = Namespace(start_new_thread=lambda function, _: second_core.append(function))
sys.modules["time"] = Namespace(
    ticks_ms=lambda: (milliseconds() - 150) % 2**30,  # wraps after 150 ms
    ticks_diff=lambda end, start: (end - start + 2**29) % 2**30 - 2**29,
    sleep_ms=sleep_ms,
    sleep_us=sleep_us,
    gmtime=real_time.gmtime,
)
import boards.parts  # noqa: E402
import meter.kernels  # noqa: E402

boards.parts.thumb = Namespace(stack_words=meter.kernels.add)  # this processor cannot run Thumb
import boards.pico2w as driver  # noqa: E402

driver.Board.folder = "."
driver.select = Namespace(poll=Poll, POLLIN=1, POLLOUT=4)
driver.sys = Namespace(
    stdin=Namespace(buffer=Namespace(read=usb_read)), stdout=Namespace(buffer=Namespace(write=usb_write))
)
try:
    meter.start()
except OSError as error:
    seen["crash"] = str(error)
seen.update(watchdog=chip.watchdog, dates=machine.dates, joins=network.attempts)
seen["after"] = {
    "driving": machine.levels[6],
    "sampling": bool(chip.adc.cs & 8),
    "playing": any(m.running for m in chip.machines),
    "transferring": any(channel.left for channel in chip.channels),
    "second_core": bool(second_core),
    "lit": machine.SPI.lit,
}
print(json.dumps(seen))
