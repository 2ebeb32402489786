"""Parts of the firmware on their own, in real MicroPython, where the rig would take too long to get there."""

import shutil
from pathlib import Path

import numpy as np

from slingram.rig import gps
from slingram_shared import protocol
from slingram_shared.calibration import preset

SAMPLES = Path(__file__).resolve().parents[3] / "samples"
START = 'import json\ngiven = json.load(open("given.json"))\n'

GPS = """
from meter.gps import Gps
found = []
for text in given:
    receiver, time = Gps(), None
    for start in range(0, len(text), 7):
        time = receiver.feed(text[start : start + 7].encode(), 0) or time
    found.append([receiver.fix(10), time, receiver.fix(3001)])
print(json.dumps(found))
"""


def test_gps_positions_and_dates_anywhere(on_micropython):
    random = np.random.default_rng(0)
    cases = np.column_stack(
        [random.uniform(-90, 90, 200), random.uniform(-180, 180, 200), random.integers(1e9, 4e9, 200)]
    )
    found = on_micropython(START + GPS, ["\0noise$" + gps.sentences(*case) for case in cases])
    for (latitude, longitude, seconds), (fix, time, stale) in zip(cases, found, strict=True):
        assert max(abs(fix[0] - latitude * 1e7), abs(fix[1] - longitude * 1e7)) < 0.6
        assert (fix[2:], time, stale) == ([100_000, 1, 12, 10], 1000 * seconds, None)


def test_gps_reads_a_textbook_sentence_and_refuses_bad_ones(on_micropython):
    good = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n"
    no_fix = "$GPGGA,,,,,,0,00,99.99,,,,,,*48\r\n"
    damaged = [good[:index] + "7" + good[index + 1 :] for index in range(len(good) - 2) if good[index] != "7"]
    found = [fix for fix, _, _ in on_micropython(START + GPS, [good, good + no_fix, *damaged])]
    assert found == [[481_173_000, 115_166_667, 545_400, 1, 8, 10]] + [None] * (1 + len(damaged))


def test_the_clock_runs_on_when_ticks_and_block_numbers_wrap(on_micropython):
    script = """
from meter.clock import Clock
from slingram_shared.plan import Plan
class Both:
    plan, count, ticks = Plan([1000], 1, 50, 20000), 0, 0
    def ticks_ms(self):
        return self.ticks
both = Both()
clock = Clock(both, both)
for day in range(100):
    both.ticks = (both.ticks + 86_400_000) % 2**30
    both.count = (both.count + 8_640_000) % 2**29
    clock.update()
print(json.dumps([clock.now, clock.uptime_ms(), clock.uptime_ms(clock.unwrapped(both.count - 5))]))
"""
    assert on_micropython(START + script) == [8_640_000_000, 8_640_000_000, 8_639_999_950]


def test_mqtt_goes_on_past_message_65536(on_micropython, start_broker):
    script = """
import socket, time
from meter.mqtt import MqttLink
from slingram_shared.settings import Broker
class Board:
    network_ready = lambda self: True
    address = lambda self, host, port: socket.getaddrinfo(host, port)[0][-1]
link = MqttLink(Board(), Broker({"host": "127.0.0.1", "port": given}), "m")
while not link.connected:
    link.poll(0, True)
    time.sleep_ms(1)
for number in range(66_000):
    link.publish(b"x", True)
    while link.poll(0, True) or link.queue.size:
        time.sleep_ms(1)
    assert link.connected
print(json.dumps([link._identifier]))
"""
    assert on_micropython(START + script, start_broker().port) == [467]


READ_FLASH = """
from meter import packing
from meter.log import Log
from meter.store import Store
log, records = Log("flash", 1 << 20), []
found = log.read(log.head)
while found:
    records.append(dict(packing.unpack(found[0]), meter="rig"))
    found = log.read(found[1])
store = Store("flash")
print(json.dumps([records, log.damaged, store.calibration.id, store.warning, store.state["line"]]))
"""


def test_a_first_release_flash_opens(on_micropython, tmp_path):
    shutil.copytree(SAMPLES / "meter-flash-v1", tmp_path / "flash")
    sent = protocol.Decoder().feed((SAMPLES / "meter-frames-v1.txt").read_bytes())
    records = [message for message in sent if message["type"] in protocol.RECORDS]
    assert len(records) >= 6
    assert on_micropython(START + READ_FLASH) == [records, 0, records[-2]["calibration"], "", "north"]


def test_damaged_flash_is_set_aside_and_shown(on_micropython, tmp_path):
    shutil.copytree(SAMPLES / "meter-flash-v1", tmp_path / "flash")
    for name, place in (("log/1", -3), ("calibration.json", 60)):
        content = bytearray((tmp_path / "flash" / name).read_bytes())
        content[place] ^= 1
        (tmp_path / "flash" / name).write_bytes(content.replace(b"14600", b"14601"))
    _, damaged, _, warning, _ = on_micropython(START + READ_FLASH)
    assert (damaged, warning) == (1, "BAD CALIBRATION")
    assert [path.suffix for path in (tmp_path / "flash/log").iterdir()] == [".bad"]


def test_shared_code_gives_the_hosts_frames_and_ids(on_micropython):
    script = """
from slingram_shared import protocol
from slingram_shared.calibration import preset
message = protocol.decode(given.encode())
print(json.dumps([protocol.encode(message).decode(), preset("cs60").id, preset("ce120").id]))
"""
    command = protocol.command("a", "set", line='ö "𝛔" \\', x_mm=-(2**53))
    frame, *ids = on_micropython(START + script, protocol.encode(command).decode())
    assert (protocol.decode(frame.encode()), ids) == (command, [preset("cs60").id, preset("ce120").id])
