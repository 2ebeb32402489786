"""`slingram firmware`."""

import ast
import json
import os
import subprocess
from pathlib import Path

import pytest

from slingram.errors import InputError
from slingram.rig import Client, Rig, SerialLink, settings
from slingram.rig.building import build
from slingram_shared.calibration import preset

SAMPLE = Path(__file__).resolve().parents[3] / "samples" / "meter-v1.toml"


def test_build_makes_arm_code_and_settings_and_overwrites_nothing(cli, tmp_path):
    cli("firmware", "build", SAMPLE, "-o", tmp_path / "out")
    header = (tmp_path / "out/meter/kernels.mpy").read_bytes()[:3]
    assert (header[:2], header[2] >> 2) == (b"M\x06", 7)  # armv7emsp
    assert json.loads((tmp_path / "out/meter.json").read_text())["frequencies"] == [3000, 9000, 27000]
    assert "there already" in cli("firmware", "build", "-o", tmp_path / "out", status=2).stderr
    assert (
        "2 receivers"
        in cli("firmware", "build", "--instrument", "cmd-explorer", "-o", tmp_path / "x", status=2).stderr
    )
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_deploy_replaces_the_code_and_keeps_log_and_calibration(cli, interpreter, tmp_path):
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    script = Path(__file__).with_name("raw_repl.py")
    with subprocess.Popen([*interpreter, script], stdin=near, stdout=near, stderr=subprocess.PIPE) as board:
        try:
            cli("firmware", "deploy", "--instrument", "em38", "--port", os.ttyname(far))
            on_board = ast.literal_eval(board.communicate(timeout=60)[1].decode())
        finally:
            board.kill()
            os.close(near)
            os.close(far)
    built = build(settings.checked(settings.of_instrument("em38"))[0], tmp_path)
    expected = {path.relative_to(tmp_path).as_posix(): path.stat().st_size for path in built}
    assert on_board == expected | {"log/1": 3, "calibration.json": 3}


def test_deploy_to_no_board_is_refused(cli, tmp_path):
    assert "nothing-here" in cli("firmware", "deploy", "--port", tmp_path / "nothing-here", status=2).stderr


def test_a_preset_is_stored_in_its_own_meter_and_no_other(cli, interpreter):
    with Rig(settings.of_instrument("cs60"), realtime=False) as rig:
        cli("calibrate", "send", "cs60", "--port", rig.port)
        assert (
            "none of this meter's" in cli("calibrate", "send", "ce120", "--port", rig.port, status=2).stderr
        )
        with Client(SerialLink(rig.port)) as client:
            assert client.status()["calibration"] == preset("cs60").id


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_in_any_encoding(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(
        SAMPLE.read_text().replace("field", "café").replace("\n", "\r\n").encode(encoding)
    )
    assert settings.read(tmp_path / "m.toml") == settings.read(SAMPLE) | {"wifi_name": "café"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequences = [1000]", "no setting frequences"),
        ("frequencies = [1000, 1000]", "twice"),
        ("frequencies = [1001]", "multiples of 100 Hz"),
        ("frequencies = [10000, 1560000]", "one frequency"),
        ("frequencies = [nan]", "whole number"),
        ("mains = 55", "50 or 60"),
        ('name = "a/b"', "letters"),
        ("version = 2", "version"),
        ("height = 2026-01-01", "height"),
        ('[[receivers]]\norientation = "up"\nspacing = 1', "HCP, VCP or PRP"),
        ('[mqtt]\nhost = "127.0.0.1"\nauthority = "absent.pem"', "absent.pem"),
        ("\n\nheight = ", "line 3"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "m.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=cause) as refusal:
        settings.checked(settings.read(tmp_path / "m.toml"), tmp_path / "m.toml")
    assert str(tmp_path) in str(refusal.value)
