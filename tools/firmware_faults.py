"""Seeded faults against a recording meter: python tools/firmware_faults.py [COUNT [SEED]]. Needs Mosquitto.

A thousand take about three minutes. The seed fixes each fault and its size; the machine's timing adds chance.
"""

import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from slingram.rig import Client, MqttLink, Rig, SerialLink
from slingram.rig.broker import Broker
from slingram_shared import protocol
from slingram_shared.calibration import Calibration, ChannelCalibration

_METERS = 5  # at once, each with its own broker and seed
SETTINGS = {"frequencies": [1000, 3000], "sample_rate": 20_000, "reading_ms": 100}


class Trial:
    """A meter with a host on each link. What the meter really made is overheard before the cable."""

    def __init__(self, rig: Rig, broker: Broker, serial: Client, mqtt: Client, seed: int) -> None:
        self.rig, self.broker, self.serial, self.mqtt = rig, broker, serial, mqtt
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter()
        self.made: dict[tuple[int, int], dict[str, Any]] = {}
        self.safe: dict[int, int] = {}  # for each boot, the seq up to which the meter has vouched
        mqtt.records = serial.records  # one store, as in one host
        rig.listener = self._overhear

    def _overhear(self, message: dict[str, Any]) -> None:
        if message["type"] == "status":
            self.safe[message["boot"]] = message["safe_seq"]
            self.counts["warnings"] += bool(message["warning"])
        elif message["type"] in protocol.RECORDS:
            self.made.setdefault((message["boot"], message["seq"]), message)

    def record(self, *hosts: Client) -> None:
        """A second or two of readings, with the timers in step. Only these hosts listen."""
        for _ in range(self.random.randint(1, 4)):
            seconds = self.random.randint(1, 8) / 10
            self.rig.run(seconds)
            self.rig.skip(seconds)
            for host in hosts:
                host.poll(0.002)

    def pull_cable(self) -> None:
        self.record(self.serial)
        self.rig.run(0.2)  # on their way as it goes
        self.rig.cable.pull()
        self.record(self.serial)
        self.rig.cable.plug()
        self.serial.command("status")

    def corrupt_bytes(self) -> None:
        self.rig.cable.corruption = 10 ** self.random.uniform(-3.5, -1)
        self.record(self.serial)
        self.rig.cable.corruption = 0

    def kill_broker(self) -> None:
        self.rig.cable.pull()
        self.rig.sense(network=True)
        self.rig.skip(8)
        self.mqtt.command("status")
        self.record(self.mqtt)
        self.rig.run(0.2)
        self.broker.kill()
        self.record(self.mqtt)
        self.broker.start()
        self.rig.sense(network=False)
        self.rig.cable.plug()

    def cut_power_in_log_write(self) -> None:
        self.rig.fail_power_after(self.random.randint(0, 9000))
        while self.rig.powered:
            self.record()
        self._restart()

    def cut_power_in_calibration_write(self) -> None:
        self.serial.command("stop")
        old = self.serial.drain()["calibration"]
        channels = [
            ChannelCalibration("HCP", 2, tone, gain=self.random.uniform(0.5, 2)) for tone in (1000, 3000)
        ]
        new = Calibration(channels, raw=True)
        # A few hundred bytes are a commit to littlefs's directory; thousands, a block erased and written.
        self.rig.fail_power_after(self.random.randint(0, self.random.choice([800, 6000])))
        self.serial.link.send(protocol.command("new", "calibrate", set=new.to_wire()))
        confirmed = False
        while self.rig.powered and not confirmed:
            self.rig.skip(0)
            confirmed = any(
                message["type"] == "reply" and message["id"] == "new" for message in self.serial.poll(0.01)
            )
        self.counts["calibration writes that the cut came after"] += confirmed
        self._restart()
        found = Calibration.from_wire(self.serial.command("get_calibration")["set"]).id
        allowed = {new.id: "new"} if confirmed else {new.id: "new", old: "old"}
        self.counts[f"calibration {allowed.get(found, 'WRONG')}"] += 1

    def _restart(self) -> None:
        self.rig.power_off()
        self.rig.power_on()
        self.serial.command("start")

    def audit(self) -> Counter[str]:
        self.serial.command("stop")
        self.rig.skip(2)
        self.serial.drain()
        kept = self.serial.records
        logged = {(boot, seq) for boot, last in self.safe.items() for seq in range(1, last + 1)}
        moments = Counter((reading["boot"], reading["uptime_ms"]) for reading in self.serial.readings)
        self.counts["records logged"] = len(logged)
        self.counts["lost"] = len(logged - set(kept))
        self.counts["doubled"] = sum(moments.values()) - len(moments)
        self.counts["altered"] = sum(self.made.get(key, record) != record for key, record in kept.items())
        self.counts["copies that the host discarded"] = self.serial.copies + self.mqtt.copies
        self.counts["records still in memory when the power failed"] = len(
            set(self.made) - logged - set(kept)
        )
        return self.counts


FAULTS = (
    "pull_cable",
    "corrupt_bytes",
    "kill_broker",
    "cut_power_in_log_write",
    "cut_power_in_calibration_write",
)
FAILURES = ("lost", "doubled", "altered", "calibration WRONG", "warnings")


def run(count: int, seed: int) -> Counter[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder)) as broker,
        Rig(SETTINGS, ground=100 + 900j, broker=broker.url, realtime=False, seed=seed) as rig,
        Client(SerialLink(rig.port)) as serial,
        Client(MqttLink(broker.url, rig.name)) as mqtt,
    ):
        trial = Trial(rig, broker, serial, mqtt, seed)
        rig.sense(network=False)
        serial.command("start")
        faults = [FAULTS[number % len(FAULTS)] for number in range(count)]
        trial.random.shuffle(faults)
        for fault in faults:
            getattr(trial, fault)()
            trial.counts[fault.replace("_", " ")] += 1
        return trial.audit()


def main() -> None:
    given = [int(word) for word in sys.argv[1:]]
    count, seed = [*given, *(1000, 0)[len(given) :]]
    shares = [len(range(index, count, _METERS)) for index in range(_METERS)]
    with ProcessPoolExecutor(_METERS) as pool:  # most of a fault's time is spent waiting for a reconnection
        counts = sum(pool.map(run, shares, range(seed * _METERS, (seed + 1) * _METERS)), Counter[str]())
    for name in sorted({*counts, *FAILURES}):
        print(f"{name:50}{counts[name]:8,}")
    sys.exit(any(counts[name] for name in FAILURES))


if __name__ == "__main__":
    main()
