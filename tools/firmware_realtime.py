"""Estimate the load on a Pico 2 W at 500,000 samples and 10 readings a second, with 6 frequencies.

The kernels are counted on their Thumb-2 code. The rest is bytecode, counted under valgrind in this
machine's instructions, which must be x86-64, and scaled by a published benchmark.
Takes about a minute. Needs valgrind.
"""

import json
import os
import re
import subprocess
import tempfile

import numpy as np
from firmware_arm import Processor, pico_sampler

from slingram.rig import gps
from slingram.rig.interpreter import compiled_firmware, micropython
from slingram_shared.calibration import Calibration, ChannelCalibration
from slingram_shared.plan import Plan

CLOCK = 150e6
TONES = [1000, 3000, 9000, 21000, 47000, 93000]

# MicroPython's misc_pystone takes 90,900 cycles a pass on a Cortex-M4 (1,848 a second on a 168 MHz pyboard,
# from MicroPython's pull request 4858), and 42,400 instructions in the x86-64 build.
CYCLES_PER_HOST_INSTRUCTION = 90_900 / 42_400
HEAP = "900K"  # as many blocks as a Pico 2 W's heap has, each twice the size

# Seconds of each second for which drivers wait on a bus: 3 pictures at 8 MHz, 22 sensor reads at 400 kHz
BUS_WAITS = 3 * 1031 * 8 / 8e6 + 22 * 5 * 9 / 400e3

# The whole firmware on a board whose clock is its turns, with a host that acknowledges at once. After the
# first second the kernels do nothing, since they are counted apart; their last results stand.
_BYTECODE = """
import gc, json, sys
gc.threshold(4096)
from meter import kernels
from meter.app import Meter
from meter.sampler import Sampler
from slingram_shared import protocol
from slingram_shared.settings import Settings

@micropython.viper
def idle(a, b, c, d, e, f) -> int:
    return 0

@micropython.viper
def idle_add(a, b, c, d, e, f, g) -> int:
    return 0

class Board:
    identity, folder, turns, acknowledged = "bench", ".", 0, 0
    def start(self, sampler):
        self.sampler = sampler
    def rest(self):
        self.turns += 1
        self.sampler.take(block, 0)
        self.sampler.take(block, 0)
        if self.turns == 50:
            kernels.roughness = kernels.correlate = idle
            kernels.add, kernels.subtract = idle_add, lambda a, b, c: 0
        if self.turns == 50 * int(sys.argv[1]):
            dead = meter._recorder.latest["flags"] & protocol.NO_REFERENCE
            print("records", meter._outbox.last_seq, "dead", dead)
            sys.exit()
    def ticks_ms(self):
        return 20 * self.turns
    def serial_read(self):
        if self.turns == 1:
            return protocol.encode(protocol.command("go", "start"))
        if meter._outbox.last_seq > self.acknowledged:
            self.acknowledged = meter._outbox.last_seq
            return ack
    def serial_write(self, data):
        return min(64, len(data))
    def gps_read(self):
        return None if self.turns % 50 else nmea
    def buttons(self):
        return 0
    def battery_mv(self):
        return 3900
    temperature_mc = battery_mv
    def show(self, anything):
        pass
    set_date = show

settings, nmea = Settings(json.loads(sys.argv[2])), sys.argv[3].encode()
ack = protocol.encode({"type": "ack", "meter": "bench", "boot": 1, "first": 1, "last": 99999})
block = open("block", "rb").read()
meter = Meter(Board(), settings, Sampler(settings.plan))
gc.collect()
gc.threshold(gc.mem_free() // 6)
meter.run()
"""


def kernel_loads(plan: Plan, assembler: bool = True) -> dict[str, float]:
    """Each kernel's share of a core, over one stack."""
    processor = Processor(count_cycles=True)
    sampler = pico_sampler(processor, plan, assembler)
    blocks = np.random.default_rng(0).normal(2048, 2, (plan.blocks + 1, plan.samples)).astype(np.uint16)
    sampler.take(blocks[0], 0)
    processor.cycles.clear()
    if not [sampler.take(block, 0) for block in blocks[1:]][-1]:
        raise RuntimeError("the stack was not finished")
    return {
        name.strip("_"): cycles * plan.base / plan.blocks / CLOCK for name, cycles in processor.cycles.items()
    }


def host_instructions(plan: Plan, seconds: int) -> int:
    settings = {
        "frequencies": TONES,
        "receivers": [{"orientation": "HCP", "spacing": 1.66}],
        "reading_ms": 100,
    }
    constants = Calibration([ChannelCalibration("HCP", 1.66, tone, gain=1.1) for tone in TONES], raw=True)
    waves = np.cos(2 * np.pi * np.outer(np.arange(plan.samples) / plan.rate, TONES) + 1).sum(axis=1)
    with tempfile.TemporaryDirectory() as folder:
        (2048 + waves * np.tile([300, 20], plan.turns)).astype("<u2").tofile(f"{folder}/block")
        for name, content in (("state", {"boot": 0}), ("calibration", constants.to_wire())):
            with open(f"{folder}/{name}.json", "w") as file:
                json.dump(content, file)
        command = [
            "valgrind",
            "--tool=cachegrind",
            "--cache-sim=no",
            "--cachegrind-out-file=" + os.devnull,
            *micropython(),
            "-X",
            f"heapsize={HEAP}",
        ]
        command += ["-c", _BYTECODE, str(seconds), json.dumps(settings), gps.sentences(51.4, -1.4, 1.8e9)]
        environment = os.environ | {"MICROPYPATH": compiled_firmware(True).name}
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
    if f"records {10 * seconds} dead 0" not in done.stdout:
        raise RuntimeError(f"the meter did not make ten good readings a second:\n{done.stdout}")
    return int(re.findall(r"I +refs: +([\d,]+)", done.stderr)[0].replace(",", ""))


def main() -> None:
    plan = Plan(TONES, 1, 50, 500_000)
    loads = kernel_loads(plan)
    each_second = (host_instructions(plan, 32) - host_instructions(plan, 2)) / 30
    loads[f"bytecode ({each_second / 1e6:.1f} M host instructions a second)"] = (
        each_second * CYCLES_PER_HOST_INSTRUCTION / CLOCK
    )
    loads["waiting on SPI and I2C"] = BUS_WAITS
    print(f"Estimated share of one 150 MHz core, at {plan.rate:,} samples a second")
    for name, load in (loads | {"total": sum(loads.values())}).items():
        print(f"{name:50} {load:6.1%}")
    print(f"{'(add in viper would take)':50} {kernel_loads(plan, assembler=False)['add']:6.1%}")


if __name__ == "__main__":
    main()
