"""Kill the service or its broker in mid-stream, again and again, and check that each record is there once."""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from service_harness import Served, until
from service_meters import Crowd

from slingram.rig import Rig
from slingram.rig.broker import Broker

_LIGHT = {"reading_ms": 200, "frequencies": [1000], "sample_rate": 10_000}  # little for the rig to simulate


def _firmware_is_whole(served: Served, name: str) -> bool:
    """The meter says how many records it made, and its stations count the readings."""
    until(lambda: served.meter(name).get("links"))
    served.command(name, "stop")
    until(lambda: served.rows("SELECT 1 FROM records WHERE meter = ? AND message LIKE '%\"stop\"%'", name))
    until(lambda: not served.meter(name)["awaited"], 600)
    status = served.meter(name)["status"]
    query = "SELECT station FROM records WHERE meter = ? AND type = 'reading' ORDER BY seq"
    stations = [row[0] for row in served.rows(query, name)]
    print(f"{name}: made {status['station'] - 1} readings, {len(stations)} recorded")
    return bool(stations) and stations == list(range(1, status["station"]))


def survive(folder: Path, kills: int, mosquitto: bool) -> bool:
    """Two meters run the real firmware, on a cable and on MQTT. Three stand-ins say what was acknowledged."""
    chance, done, betrayed, damaged = random.Random(kills), Counter[str](), 0, 0
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder / "broker")) if mosquitto else None
        cable = stack.enter_context(Rig({"name": "cable", **_LIGHT}, ground=200 + 2000j))
        options = "--serial", cable.port, "--manual"
        served = stack.enter_context(
            Served(folder / "kills.sqlite", *options, broker=broker.url if broker else None)
        )
        stack.enter_context(Rig({"name": "radio", **_LIGHT}, ground=200 + 2000j, broker=served.broker))
        crowd = stack.enter_context(Crowd(3, served.broker_port, rate=20))
        for name in ("cable", "radio"):
            until(lambda: served.meter(name).get("status"))  # noqa: B023
            served.command(name, "start")
        for number in range(kills):
            print(f"kill {number + 1}", end="\r", flush=True)
            before = len(crowd.acknowledged())
            until(lambda: len(crowd.acknowledged()) > before)  # noqa: B023
            time.sleep(chance.uniform(0, 0.3))
            done[victim := chance.choice(["service", "service", "broker"])] += 1
            if victim == "service":
                served.kill()
            elif broker:
                broker.kill()
            else:
                until(lambda: "broker" in served.children())
                served.children()["broker"].kill()
            promised = crowd.acknowledged()
            betrayed += len(promised - set(served.rows("SELECT meter, seq FROM records")))
            damaged += served.rows("PRAGMA quick_check") != [("ok",)]
            if victim == "service":
                served.start()
            elif broker:
                broker.start()
        until(crowd.finish, 600)
        whole = [_firmware_is_whole(served, name) for name in ("cable", "radio")]
        audit = crowd.audit(served.rows("SELECT meter, seq, message FROM records"))
        damaged += served.rows("PRAGMA integrity_check") != [("ok",)]
        print(f"kills: {dict(done)}; stand-ins: {audit}")
        print(f"acknowledged but absent: {betrayed}; damaged: {damaged}")
    return all(whole) and not (audit["lost"] or audit["twice"] or audit["altered"] or betrayed or damaged)


def main() -> None:
    """Exits with 1 if anything was lost."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--mosquitto", action="store_true", help="in place of the embedded broker")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if survive(Path(folder), options.kills, options.mosquitto) else 1)


if __name__ == "__main__":
    main()
