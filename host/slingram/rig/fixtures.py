"""Public pytest fixtures. Load them with `pytest -p slingram.rig.fixtures`. See docs/rig.md."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

from slingram.errors import InputError
from slingram.rig.broker import Broker, mosquitto
from slingram.rig.client import Client
from slingram.rig.interpreter import micropython
from slingram.rig.mqtt_link import MqttLink
from slingram.rig.rig import Rig
from slingram.service.serial_link import SerialLink

__all__ = ["bench", "meter", "pytest_addoption", "start_broker"]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--port", help="Serial device of a board to test in place of the simulated meter.")


def _need_micropython() -> None:
    try:
        micropython()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture
def bench(request: pytest.FixtureRequest) -> Iterator[Callable[..., tuple[Rig, Client]]]:
    """`bench(settings, **options)` gives a `Rig`, stopped in time, and a `Client` connected to it.

    With `broker=`, a `Broker`, the two talk over MQTT. Skipped under `--port`.
    """
    if request.config.getoption("--port", None):
        pytest.skip("needs the simulated ground")
    _need_micropython()
    with ExitStack() as stack:

        def start(
            settings: dict[str, Any] | None = None, broker: Broker | None = None, **options: Any
        ) -> tuple[Rig, Client]:
            if broker is not None:
                settings = {"mqtt": {"authority": broker.authority}, **(settings or {})}
                options["broker"] = broker.url
            rig = stack.enter_context(Rig(settings, **{"realtime": False, **options}))
            link = MqttLink(broker.url, rig.name, broker.authority) if broker else SerialLink(rig.port)
            return rig, stack.enter_context(Client(link))

        yield start


@pytest.fixture
def meter(request: pytest.FixtureRequest) -> Iterator[Client]:
    """A `Client` of a meter that samples in real time: the board at `--port`, or else a simulated one.

    A board that holds readings is refused, since the test would take them. Its calibration is put back.
    """
    with ExitStack() as stack:
        port = request.config.getoption("--port", None)
        if not port:
            _need_micropython()
            port = stack.enter_context(Rig({"reading_ms": 100}, ground=200 + 2000j)).port
        client = stack.enter_context(Client(SerialLink(port), acknowledge=False))
        before = client.status()
        if before["oldest"] or before["recording"]:
            pytest.exit(f"{port} is recording or holds readings; collect them with `slingram serve` first", 2)
        calibration = client.command("get_calibration")["set"]
        client.acknowledge = True
        client.command("average", reading_ms=100)
        yield client
        client.acknowledge = True
        client.command("stop")
        client.command("calibrate", set=calibration)
        client.command("average", reading_ms=before["reading_ms"])
        client.command(
            "set",
            **{name: before[name] for name in ("line", "station", "height_mm", "x_mm", "y_mm", "step_mm")},
        )
        client.drain()


@pytest.fixture
def start_broker(tmp_path: Path) -> Iterator[Callable[..., Broker]]:
    """`start_broker(login=None, tls=False)` gives a private Mosquitto. Skipped where there is none."""
    if mosquitto() is None:
        pytest.skip("needs Mosquitto")
    with ExitStack() as stack:
        folders = (tmp_path / f"broker-{number}" for number in range(1000))
        yield lambda **options: stack.enter_context(Broker(next(folders), **options))
