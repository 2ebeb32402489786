"""Load the service with many meters, and print what it lost, how late it was, and its memory and CPU."""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from service_harness import Served, until
from service_meters import Crowd

from slingram.rig.broker import Broker


def measure(served: Served, meters: int, rate: float, seconds: float) -> bool:
    """Print the table. Returns whether every record is there, once and unaltered, and was inverted."""
    until(lambda: served.call("state")["soundings"]["ready"], 600)
    processes = {"service": psutil.Process(served.process.pid), **served.children()}
    before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    print(f"{'seconds':>8}{'load':>6}{'backlog':>9}" + "".join(f"{name + ' MiB':>21}" for name in processes))
    with Crowd(meters, served.broker_port, rate) as crowd:
        began = time.monotonic()
        for step in range(1, 11):
            time.sleep(max(0.0, began + seconds * step / 10 - time.monotonic()))
            backlog = served.call("state")["soundings"]["waiting"]
            memory = "".join(f"{process.memory_info().rss / 2**20:21.1f}" for process in processes.values())
            print(f"{time.monotonic() - began:8.0f}{os.getloadavg()[0]:6.1f}{backlog:9d}{memory}", flush=True)
        shares = [
            (sum(process.cpu_times()[:2]) - before[name]) / seconds for name, process in processes.items()
        ]
        print(f"{'share of a core':<23}" + "".join(f"{share:21.0%}" for share in shares))
        until(crowd.finish, 600)
    readings = served.rows("SELECT count(*) FROM records WHERE type = 'reading'")
    until(lambda: served.rows("SELECT count(*) FROM soundings") == readings, 600)
    audit = crowd.audit(served.rows("SELECT meter, seq, message FROM records"))
    failed = served.rows("SELECT count(*) FROM soundings WHERE json_extract(model, '$.top') IS NULL")[0][0]
    print(audit | {"resent": sum(meter.resent for meter in crowd.meters), "not inverted": failed})
    delays = 1000 * np.percentile(
        np.concatenate([meter.ack_seconds for meter in crowd.meters]), [50, 95, 100]
    )
    print("reading to ack, ms: median {:.0f}, 95% {:.0f}, longest {:.0f}".format(*delays))
    print(f"file: {served.recording.stat().st_size / 2**20:.0f} MiB")
    return audit["made"] > 0 and not (audit["lost"] or audit["twice"] or audit["altered"] or failed)


def main() -> None:
    """Exits with 1 if anything was lost."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=50)
    parser.add_argument("--rate", type=float, default=10, help="readings a second from each")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--mosquitto", action="store_true", help="in place of the embedded broker")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Broker(folder / "broker")).url if options.mosquitto else None
        served = stack.enter_context(Served(folder / "load.sqlite", broker=broker))
        whole = measure(served, options.meters, options.rate, options.seconds)
    sys.exit(0 if whole else 1)


if __name__ == "__main__":
    main()
