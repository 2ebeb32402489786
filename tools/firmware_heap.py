"""Free heap over a long recording: python tools/firmware_heap.py [READINGS]. Needs Mosquitto.

Six frequencies, a calibration and GPS, over MQTT at QoS 1, in a heap of 200K. 100,000 take about ten minutes.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from slingram.rig import Client, MqttLink, Rig
from slingram.rig.broker import Broker
from slingram_shared.calibration import Calibration, ChannelCalibration

TONES = [300, 500, 700, 1100, 1300, 1700]
_ROUNDS = 10


def soak(readings: int, sample_rate: int = 10_000) -> Iterator[tuple[int, int]]:
    """Readings received so far, and free bytes, after each tenth. The host is away for a part of each."""
    settings = {"frequencies": TONES, "sample_rate": sample_rate, "reading_ms": 100}
    calibration = Calibration([ChannelCalibration("HCP", 2, tone, gain=1.1) for tone in TONES], raw=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        Rig(settings, ground=100 + 900j, broker=broker.url, realtime=False) as rig,
        Client(MqttLink(broker.url, rig.name)) as client,
    ):
        rig.gps = (51.4, -1.4)
        client.command("calibrate", set=calibration.to_wire())
        client.command("start")
        rig.run(0.2)
        for _ in range(16):  # the meter remembers so many commands, which would look like growth
            client.status()
        seen = set()
        for _ in range(_ROUNDS):
            seconds = readings // _ROUNDS // 10
            for second in range(seconds):
                client.acknowledge = second >= min(seconds / 2, 20)
                rig.run(1)
                client.poll(0.001)
            client.acknowledge = True
            rig.skip(2)  # to the next resending
            free = client.drain()["heap_free"]
            seen |= {reading["seq"] for reading in client.readings}
            client.records.clear()
            yield len(seen), free


def main() -> None:
    print("readings  free bytes")
    for count, free in soak(int(sys.argv[1]) if sys.argv[1:] else 100_000):
        print(f"{count:8,}{free:12,}", flush=True)


if __name__ == "__main__":
    main()
