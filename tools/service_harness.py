"""What the service's benchmarks and tests share: `slingram serve` as a process, and a peer on MQTT."""

import json
import queue
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from slingram.service.client import ServiceClient
from slingram_shared import protocol

T = TypeVar("T")


def until(condition: Callable[[], T], seconds: float = 60) -> T:
    """The first value that is true."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"not within {seconds} s")
        time.sleep(0.05)
    return value


class Served:
    """The real command on loopback. It keeps its ports when it is killed and started again."""

    def __init__(self, recording: Path, *options: object, broker: str | None = None) -> None:
        self.recording, self.log = recording, recording.with_suffix(".log")
        self._options = [*map(str, options), *([] if "--serial" in options else ["--serial", "none"])]
        self._external, self.port, self.broker_port = broker, 0, 0
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns when it has printed its address."""
        broker = ["--mqtt", self._external] if self._external else ["--mqtt-port", str(self.broker_port)]
        command = [sys.executable, "-m", "slingram", "serve", str(self.recording), "--port", str(self.port)]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*command, *broker, *self._options], stdout=subprocess.PIPE, stderr=log
            )
        assert self.process.stdout
        with self.process.stdout as printed:
            lines = [printed.readline().decode().split() for _ in range(3)]
        if not lines[2]:
            raise RuntimeError(self.log.read_text())
        self.broker, self.address = lines[1][1], lines[2][1]
        self.broker_port, self.port = (
            int(url.split("/")[2].rpartition(":")[2]) for url in (self.broker, self.address)
        )
        self.call = ServiceClient(self.address).call

    def kill(self) -> None:
        """As kill -9."""
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        """As Ctrl-C. It must end cleanly, and must never have printed a traceback."""
        if self.process.poll() is None:
            self.process.terminate()
            try:
                assert self.process.wait(60) == 0, self.log.read_text()
            finally:
                self.kill()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def children(self) -> dict[str, psutil.Process]:
        """By the last part of their module's name: broker, sounding_worker, job_worker."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            try:
                found[child.cmdline()[-1].removesuffix(".process").rpartition(".")[2]] = child
            except (psutil.Error, IndexError):  # it has just ended
                continue
        return found

    def meter(self, name: str) -> dict[str, Any]:
        """All that the service knows of it; empty if nothing."""
        return self.call(f"state?meter={name}")["meter"] or {}

    def command(self, meter: str, name: str, **arguments: Any) -> dict[str, Any]:
        """Its result."""
        return self.call(f"meters/{meter}/commands", {"name": name, "arguments": arguments})

    def rows(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        """From the recording, read with nothing of Slingram's."""
        with closing(sqlite3.connect(f"{self.recording.as_uri()}?mode=ro", uri=True, timeout=30)) as database:
            return database.execute(query, values).fetchall()


class Peer:
    """A client of the broker, by way of paho, that speaks for `meter` and hears its `leaves`."""

    def __init__(self, served: Served, meter: str, *leaves: str) -> None:
        self._meter = meter
        self._heard: dict[str, queue.Queue[bytes]] = {leaf: queue.Queue() for leaf in ("down", *leaves)}
        granted: queue.Queue[None] = queue.Queue()
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, item: self._heard[item.topic.rpartition("/")[2]].put(
            bytes(item.payload)
        )
        client.on_subscribe = lambda *_: granted.put(None)
        client.connect("127.0.0.1", served.broker_port)
        client.subscribe([(protocol.topic(meter, leaf), 1) for leaf in self._heard])
        client.loop_start()
        granted.get(timeout=60)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, *messages: dict[str, Any] | bytes) -> None:
        """As its meter, unless they name another. Bytes go as they are."""
        for message in messages:
            frame = (
                message if isinstance(message, bytes) else protocol.encode(message | {"meter": self._meter})
            )
            self._client.publish(protocol.topic(self._meter, "up"), frame, 1).wait_for_publish(60)

    def hear(self, kind: str, seconds: float = 120) -> dict[str, Any]:
        """The next result on a leaf, or the next ack or command. Raises `queue.Empty` if none comes."""
        if kind in self._heard:
            return json.loads(self._heard[kind].get(timeout=seconds))
        while (message := protocol.decode(self._heard["down"].get(timeout=seconds)))["type"] != kind:
            pass
        return message

    def record(self, *records: dict[str, Any]) -> None:
        """Send them, and wait until all are acknowledged."""
        self.send(*records)
        waiting = {(record["boot"], record["seq"]) for record in records}
        while waiting:
            ack = self.hear("ack")
            waiting -= {(ack["boot"], seq) for seq in range(ack["first"], ack["last"] + 1)}
