"""The Pico 2 W's driver, under the whole firmware, on a register-level model of the chip."""

import json
from pathlib import Path

import numpy as np
import pytest

from slingram.rig import gps
from slingram_shared import messages, protocol

STATUS = protocol.encode(protocol.command("a", "status"))
SLOW = {"frequencies": [1100], "sample_rate": 20_000}


@pytest.fixture
def pico(on_micropython, tmp_path):
    def run(settings, *events):
        receivers = [{"orientation": "HCP", "spacing": 1}]
        settings = {"receivers": receivers, "reading_ms": 100} | settings
        (tmp_path / "meter.json").write_text(json.dumps(settings))
        seen = on_micropython(Path(__file__).parent / "pico" / "run.py", events)
        seen["messages"] = protocol.Decoder().feed(seen["usb"].encode())
        seen["readings"] = [message for message in seen["messages"] if "flags" in message]
        return seen

    return run


def assert_true(reading):
    for channel in reading["channels"]:
        share = 1 / 4 / (channel[messages.SPACING_MM] // 1000)
        expected = 20_000 * share * np.exp(-2j * np.pi * channel[messages.FREQUENCY_HZ] * 2e-6)
        assert messages.raw_value(channel) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"frequencies": [5000, 10000, 23100]},
        {"frequencies": [9800], "receivers": [{"orientation": "HCP", "spacing": s} for s in (1, 2)]},
    ],
)
def test_reads_what_pio_plays_at_full_rate(pico, settings):
    seen = pico(settings, [260, "finish()"])
    assert len(seen["readings"]) == 2
    for reading in seen["readings"]:
        assert_true(reading)
        assert not reading["flags"] & (protocol.OVERRUN | protocol.CLIPPED | protocol.SPIKED)
    # A waveform that slipped against the converter would turn the reference between readings.
    first, second = (np.array([row[6:8] for row in r["channels"]]) @ [1, 1j] for r in seen["readings"])
    assert np.abs(np.angle(second / first)).max() < 1e-3
    assert (seen["pins"], seen["driving"]) == ([2], 1)


@pytest.mark.parametrize("halt_ms", [14, 45, 120])
def test_a_flash_write_loses_blocks_but_neither_time_nor_the_phase_of_the_mains(pico, halt_ms):
    seen = pico(SLOW, [160, f"halt({halt_ms})"], [160 + halt_ms + 160, f"inbox.extend({STATUS!r})"],
                [160 + halt_ms + 200, "finish()"])  # fmt: skip
    for reading in seen["readings"]:
        assert_true(reading)
    assert sum(bool(r["flags"] & protocol.OVERRUN) for r in seen["readings"]) == (halt_ms > 20)
    status = [message for message in seen["messages"] if message["type"] == "status"][-1]
    assert seen["ended_ms"] - 55 <= status["uptime_ms"] <= seen["ended_ms"] - 38


def test_buttons_gps_sensors_and_display(pico):
    sentences = gps.sentences(-33.9123456, 151.2345678, 1_800_000_000).encode()
    seen = pico(
        SLOW | {"built": 1_700_000_000},
        [40, f"machine.gps.extend({sentences!r}); machine.levels[10] = 0"],
        [100, "machine.levels[10] = 1"],
        [400, "finish()"],
    )
    reading = next(message for message in seen["messages"] if message["type"] == "reading")
    assert reading["meter"] == "pico-0001020304050607"
    assert reading["gps"][:2] == [-339123456, 1512345678]
    assert (reading["battery_mv"], reading["temperature_mc"]) == (3800, -5000)
    assert seen["dates"] == [[2023, 11, 14, 1, 22, 13, 20, 0], [2027, 1, 15, 4, 8, 0, 0, 0]]
    assert seen["lit"]
    assert np.unpackbits(np.frombuffer(bytes.fromhex(seen["picture"]), np.uint8)).sum() > 800


def test_works_without_sensors_and_beside_the_radio(pico):
    settings = SLOW | {"wifi_name": "field", "wifi_password": "secret", "mqtt": {"host": "127.0.0.1"}}
    seen = pico(settings, [0, "machine.parts.clear()"], [160, "finish()"])
    assert_true(seen["readings"][0])
    assert (seen["readings"][0]["battery_mv"], seen["readings"][0]["temperature_mc"]) == (None, None)
    assert seen["joins"] == [["field", "secret"]]


def test_a_host_that_stops_reading_does_not_stop_the_meter(pico):
    seen = pico(
        SLOW, [0, "state['host_reads'] = False"], [300, "state['host_reads'] = True"], [340, "finish()"]
    )
    assert [reading["uptime_ms"] for reading in seen["readings"]] == [60, 160, 260]


def test_ctrl_c_releases_everything_for_mpremote(pico):
    seen = pico(SLOW, [60, "finish()"])
    assert not any(seen["after"].values())
    assert not seen["watchdog"]["enabled"]


def test_the_watchdog_starves_when_the_second_core_dies(pico):
    seen = pico(SLOW, [100, "second_core.clear()"], [300, "finish()"])
    assert 80 <= seen["watchdog"]["fed_ms"] <= 125


def test_a_dropped_sample_restarts_the_meter_with_its_transmitter_off(pico):
    seen = pico(SLOW, [60, "chip.paced[48][0].left = 0"], [300, "finish()"])
    assert "overflowed" in seen["crash"]
    assert seen["watchdog"]["enabled"]
    assert not any(seen["after"].values())


WAVEFORM = """
import json
from boards.parts.waveform import Waveform
from slingram_shared.settings import Settings
w = Waveform(Settings(json.load(open("given.json"))), 150_000_000)
print(json.dumps([w.divider, w.per_word, list(w.words)]))
"""


def spectra(on_micropython, frequencies):
    settings = {"frequencies": frequencies, "receivers": [{"orientation": "PRP", "spacing": 1.2}]}
    divider, per_word, words = on_micropython(WAVEFORM, settings)
    steps = (np.array(words)[:, None] >> 2 * np.arange(per_word)).ravel()
    hertz = np.fft.rfftfreq(len(steps), divider / 150e6).round(3)
    return [
        dict(zip(hertz, 2 * abs(np.fft.rfft(2 * (steps >> pin & 1) - 1)) / len(steps), strict=True))
        for pin in (0, 1)
    ]


@pytest.mark.parametrize(
    "frequencies", [[300, 1000, 3000, 9000, 30000, 100000], [5000, 10000, 20000, 40000], [330, 1230, 9870]]
)
def test_the_drive_has_equal_tones_and_no_direct_current(on_micropython, frequencies):
    coil, _ = spectra(on_micropython, frequencies)
    assert [coil[tone] for tone in frequencies] == pytest.approx(
        [1 / len(frequencies)] * len(frequencies), rel=0.05
    )
    assert coil[0] < 5e-3


@pytest.mark.parametrize("carrier", [1_560_000, 5_000_000])
def test_a_high_carrier_has_a_local_oscillator_20_khz_below(on_micropython, carrier):
    coil, oscillator = spectra(on_micropython, [carrier])
    assert coil[carrier] == pytest.approx(4 / np.pi, rel=0.02)
    assert oscillator[carrier - 20_000] == pytest.approx(4 / np.pi, rel=0.02)
    assert coil[0] < 5e-3
