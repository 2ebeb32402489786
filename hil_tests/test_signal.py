"""Readings against the rig's truth."""

import firmware_signal as signal
import numpy as np
import pytest

from slingram.rig import FrontEnd
from slingram_shared import messages, protocol
from slingram_shared.calibration import Calibration, ChannelCalibration, preset

pytestmark = pytest.mark.usefixtures("bench")

TONE = {"frequencies": [10_000], "reading_ms": 100}


def ppm(reading):
    return (
        np.array([complex(*row[messages.INPHASE_PPB : messages.ERROR_PPB]) for row in reading["channels"]])
        / 1000
    )


@pytest.mark.parametrize("name", signal.METERS)
def test_noise_off_reading_is_within_a_thousandth_or_2_ppm(name):
    assert signal.accuracy(signal.METERS[name], signal.GROUNDS[1], hum=20)[1] <= 1


def test_noise_is_at_its_floor_and_the_stated_error_says_so():
    for seconds in (0.1, 1):
        _, scatter, floor, stated = signal.noise(seconds, 30, 20_000)
        assert scatter == pytest.approx(floor, rel=0.1)
        assert stated == pytest.approx(floor, rel=0.05)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_60_db_down(mains):
    assert signal.hum_rejection(mains, 0, 5).min() > 60


def test_neighbouring_tones_are_60_db_apart():
    assert signal.crosstalk([10_000, 10_100, 20_000]) > 60


def test_spiked_and_lost_blocks_are_made_up_for_without_letting_hum_in(bench):
    front_end = FrontEnd(hum=1000, spikes=15)
    rig, client = bench({"frequencies": [300], "reading_ms": 500}, ground=500 + 800j, front_end=front_end)
    readings = [rig.measure(client) for _ in range(6)]
    client.command("mark")
    rig.run(0.3)
    rig.lose_blocks(3)
    rig.run(2)
    readings.append(client.wait("reading"))
    assert [bool(r["flags"] & protocol.OVERRUN) for r in readings] == [False] * 6 + [True]
    assert sum(reading["rejected"] for reading in readings) > 40
    assert max(abs(ppm(reading)[0] - (500 + 800j)) for reading in readings) < 0.5


@pytest.mark.parametrize("receivers", [1, 2, 3, 4, 7])
def test_each_receiver_reads_its_own_signal_and_its_spikes_are_seen(bench, receivers):
    pairs = [{"orientation": "HCP", "spacing": 1 + index} for index in range(receivers)]
    truth = [1000 * (1 + index) * 1j**index for index in range(receivers)]
    rig, client = bench(
        TONE | {"receivers": pairs, "reading_ms": 500}, ground=truth, front_end=FrontEnd(spikes=10)
    )
    reading = rig.measure(client)
    assert ppm(reading) == pytest.approx(truth, abs=1.5)
    assert reading["rejected"] > 0


@pytest.mark.parametrize(
    ("options", "flag", "warning"),
    [
        ({"ground": 23_500}, protocol.CLIPPED, "SIGNAL CLIPPED"),
        ({"front_end": FrontEnd(transmitter=0)}, protocol.NO_REFERENCE, "NO TRANSMITTER"),
        ({"front_end": FrontEnd(spikes=250)}, protocol.SPIKED, "INTERFERENCE"),
        ({"ground": 6000j}, protocol.HIGH_INDUCTION, ""),
    ],
)
def test_faults_are_flagged(bench, options, flag, warning):
    rig, client = bench(TONE | {"reading_ms": 400})
    assert rig.measure(client)["flags"] == protocol.MARKED | protocol.UNCALIBRATED
    vars(rig).update(options)
    assert rig.measure(client)["flags"] & flag
    assert client.status()["warning"] == warning


def test_a_low_battery_is_flagged(bench):
    rig, client = bench(TONE)
    rig.sense(battery_mv=3300)
    assert rig.measure(client)["flags"] & protocol.LOW_BATTERY


def test_the_reference_takes_out_a_sagging_transmitter(bench):
    rig, client = bench(TONE, ground=300 + 900j, front_end=FrontEnd(transmitter=0.5))
    assert ppm(rig.measure(client))[0] == pytest.approx(300 + 900j, abs=2)


def test_a_temperature_coefficient_cures_a_resonant_coils_drift(bench):
    rig, client = bench(TONE, front_end=FrontEnd(residual_primary=5000, phase_drift=0.05))
    rig.sense(temperature=30)
    assert ppm(rig.measure(client))[0] == pytest.approx(5000 + 43.6j, abs=1)  # 0.5° of the residual
    cure = ChannelCalibration("HCP", 2, 10_000, inphase_ppm=5000, quadrature_ppm_per_kelvin=4.36)
    client.command("calibrate", set=Calibration([cure], raw=True).to_wire())
    assert ppm(rig.measure(client))[0] == pytest.approx(0, abs=1)


def test_capacitive_leakage_grows_with_frequency_and_falls_with_height(bench):
    rig, client = bench({"frequencies": [10_000, 20_000]}, front_end=FrontEnd(leakage=100))
    assert ppm(rig.measure(client)) == pytest.approx([100j, 400j], abs=1)
    rig.move(height=0.8)
    assert ppm(rig.measure(client)) == pytest.approx([20j, 80j], abs=1)


@pytest.mark.parametrize(("name", "digits"), [("cs60", 147.2 - 61.8j), ("ce120", 34_700 - 43_200j)])
def test_presets_zero_the_prototypes_published_offsets(bench, name, digits):
    channel = preset(name).channels[0]
    pair = {"orientation": channel.orientation, "spacing": channel.spacing, "range": 1.2 * abs(digits)}
    rig, client = bench({"frequencies": [channel.frequency], "receivers": [pair]}, faults=preset(name))
    client.command("calibrate", set=preset(name).to_wire())
    reading = rig.measure(client)
    rotated = messages.raw_value(reading["channels"][0]) * np.exp(1j * np.radians(channel.phase_degrees))
    assert rotated == pytest.approx(digits, rel=1e-4)
    assert abs(ppm(reading)[0]) < 5
