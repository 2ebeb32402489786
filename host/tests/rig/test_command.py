"""`slingram rig`."""

import os
import select
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from slingram.rig import Client, MqttLink, SerialLink
from slingram.survey.calibration_file import save_calibration
from slingram_shared.calibration import Calibration, ChannelCalibration

CHECKOUT = Path(__file__).resolve().parents[3]


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "slingram", "rig", *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().split()[-1]
            yield port
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == 0
    assert not os.path.lexists(port)


def test_walks_a_miscalibrated_meter_over_the_model(tmp_path, start_broker):
    (tmp_path / "ground.toml").write_text("[[layer]]\nresistivity = 100\n")
    (tmp_path / "meter.toml").write_text('name = "m7"\nheight = 0\nreading_ms = 100\n')
    save_calibration(
        Calibration([ChannelCalibration("HCP", 3.66, 9800, inphase_ppm=1000)]), tmp_path / "f.json"
    )
    broker = start_broker()
    options = ["--instrument", "em31", "--settings", tmp_path / "meter.toml", "--faults", tmp_path / "f.json"]
    options += ["--record", "--gps", "51.5,-1.25", "--noise", 8, "--hum", 0, "--broker", broker.url]
    with running(tmp_path / "ground.toml", *options), Client(MqttLink(broker.url, "m7")) as client:
        reading = client.wait("reading", lambda reading: reading["gps"] and reading["gps"][1] > -12_499_500)
    assert reading["gps"][0] == 515_000_000
    *_, inphase, quadrature, error = reading["channels"][0]
    assert [inphase, quadrature] == pytest.approx([1_185_800, 2_392_600], abs=5000)  # 10 mS/m, by empymod
    assert error == pytest.approx(800, rel=0.15)


def test_the_boards_tests_pass_through_port():
    with running() as port:
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            "hil_tests",
            "--port",
            port,
        ]
        done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
        assert "10 passed" in done.stdout
        assert "needs the simulated ground" in done.stdout
        with Client(SerialLink(port), acknowledge=False) as client:
            client.command("start")
        done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
        assert "collect them" in done.stdout


def test_a_terminal_shows_the_display_and_takes_keys(tmp_path):
    near, far = os.openpty()
    command = [sys.executable, "-m", "slingram", "rig", "--folder", tmp_path]
    with subprocess.Popen(command, stdin=far, stdout=far, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            shown = b""
            while b"q quit" not in shown:
                shown += os.read(near, 65536)
            os.write(near, b"r")
            with Client(SerialLink(tmp_path / "serial")) as client:
                while not client.status()["recording"]:
                    os.read(near, 65536)
            os.write(near, b"q")
            while process.poll() is None:
                if select.select([near], [], [], 0.1)[0]:
                    os.read(near, 65536)
        finally:
            process.kill()
            os.close(near)
            os.close(far)
    assert process.returncode == 0
    assert "⣿" in shown.decode(errors="ignore")


def test_stops_by_itself_and_prints_the_display(cli):
    assert "HCP 2m 5k | " in cli("rig", "--seconds", 0.5).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--gps", "north"], "--gps"),
        (["--noise", "nan"], "noise"),
        (["--broker", "http://127.0.0.1"], "mqtt://"),
    ],
)
def test_bad_options_are_refused(cli, options, cause):
    assert cause in cli("rig", *options, status=2).stderr
