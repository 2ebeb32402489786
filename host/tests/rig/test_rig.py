import sys

import numpy as np
import pandas as pd
import pytest

from slingram import Block, Earth, InputError, Layer, Survey
from slingram.rig import FrontEnd, Rig, SerialLink, ground, interpreter, walk
from slingram.rig.terminal import braille
from slingram_shared.calibration import Calibration, ChannelCalibration

SMALL = {"frequencies": [1000], "sample_rate": 20_000, "reading_ms": 100}


@pytest.fixture(scope="module")
def truth():
    """Shuffled, with a pair that has only one of the frequencies, and a repeated row."""
    coils = [("HCP", 1.0, 9000.0), ("HCP", 1.0, 30000.0), ("PRP", 4.1, 9000.0)]
    rows = [(s, 2.0 * s, 0.0, h, *coil) for s in (1, 2) for h in (0.0, 1.0) for coil in coils]
    table = pd.DataFrame(
        rows + rows[:1], columns=["station", "x", "y", "height", "orientation", "spacing", "frequency"]
    )
    values = np.random.default_rng(0).uniform(-3000, 3000, (len(table), 2))
    values[2] = 40_000  # beyond the usual range
    return Survey(table.sample(frac=1, random_state=1)).with_values(values)


def test_walk_reads_truth_plus_offsets_row_for_row(truth):
    faults = Calibration([ChannelCalibration("HCP", 1, 30000, inphase_ppm=500, quadrature_ppm=-800)])
    read = walk(truth, faults)
    offsets = np.outer(truth.column("frequency") == 30000, [500, -800])
    assert np.abs((read.values - truth.values - offsets) / read.errors).max() < 4.5
    assert read.errors.max() < 2
    assert read.table[["station", "x", "height"]].equals(truth.table[["station", "x", "height"]])


def test_walk_repeats_for_a_seed_and_obeys_noise_and_time(truth):
    first, again, other = (walk(truth, seed=seed, seconds=0.1) for seed in (1, 1, 2))
    assert (first.values == again.values).all()
    assert (first.values != other.values).any()
    noisy = walk(truth, front_end=FrontEnd(noise=20), seconds=0.4)
    assert np.median(noisy.errors / first.errors) == pytest.approx(10 / 2, rel=0.05)


def test_without_a_native_emitter_the_readings_are_the_same(bench, monkeypatch):
    native = Rig.measure(*bench(SMALL, ground=700j))
    monkeypatch.setattr(interpreter, "has_viper", lambda: False)
    assert Rig.measure(*bench(SMALL, ground=700j))["channels"] == native["channels"]


def test_following_coils_are_where_the_mark_says(bench):
    rig, client = bench(SMALL, ground=lambda table: 100 * table["x"] + 1000j * table["height"], follow=True)
    channel = rig.measure(client, x_mm=7000, height_mm=1500)["channels"][0]
    assert channel[8:10] == pytest.approx([700_000, 1_500_000], abs=5000)


def test_a_profile_asks_the_solver_once_for_each_height_and_follows_it(monkeypatch):
    asked = []

    def solver(_, table):
        """An anomaly under each coil, as narrow as a block at a fifth of the spacing would give."""
        asked.append(len(table))
        return (table["frequency"] * 1j / (0.64 + table["height"] + (table["x"].abs() - 2) ** 2)).to_numpy()

    monkeypatch.setattr(ground, "modelled", solver)
    profile = ground.Profile(Earth((Layer(100),), (Block((-0.5, 0.5), (0.8, 1.5), 10),)), 4)
    channels = [("HCP", 4.0, 1000.0), ("HCP", 4.0, 3000.0)]
    for x, y, height in [(1.3, 0, 0), (-2.1, 5, 0), (1.9, 0, 1), (7, 0, 1)]:
        exact = 1j * np.array([1000, 3000]) / (0.64 + height + (abs(x) - 2) ** 2)
        assert ground.response(profile, channels, x, y, height) == pytest.approx(exact, rel=0.06)
    assert len(asked) == 2


def test_a_folder_keeps_the_flash_and_serves_one_rig(bench, tmp_path):
    rig, client = bench(SMALL, folder=tmp_path / "meter")
    boot = client.status()["boot"]
    with pytest.raises(InputError, match="another rig"):
        Rig(SMALL, folder=tmp_path / "meter")
    with pytest.raises(InputError, match="other files"):
        Rig(SMALL, folder=tmp_path)
    rig.close()
    assert bench(SMALL, folder=tmp_path / "meter")[1].status()["boot"] == boot + 1


def test_a_crash_of_the_firmware_is_raised_with_its_traceback(monkeypatch):
    monkeypatch.setattr(interpreter, "HEAP", "90K")
    with pytest.raises(RuntimeError, match="MemoryError"):
        Rig()


def test_on_windows_the_rig_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="WSL"):
        Rig()


def test_the_serial_link_outlives_its_device_and_does_not_share_it(bench):
    rig, client = bench(SMALL)
    with SerialLink(rig.port) as second:
        assert not second.connected
    rig.cable.pull()
    while client.link.connected:
        client.poll()
    assert not client.link.send({"type": "ack"})
    assert client.link.problem
    rig.cable.plug()
    assert client.status()["meter"] == "rig"
    assert client.link.connected


def test_braille_puts_each_pixel_in_its_place():
    pixels = np.zeros((8, 4), bool)
    pixels[0, 0] = pixels[3, 1] = pixels[5, 2] = True
    assert braille(pixels) == "⢁⠀\n⠀⠂"
