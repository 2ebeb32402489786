"""What must hold on a real board too, whatever its coils see."""

from itertools import pairwise

import pytest
import serial

from slingram import InputError
from slingram_shared import messages, protocol
from slingram_shared.calibration import Calibration, ChannelCalibration


def channels(meter, **constants):
    return [
        ChannelCalibration(turn, mm / 1000, hz, **constants) for turn, mm, hz in meter.status()["channels"]
    ]


def test_idle_meter_shows_readings_without_logging_them(meter):
    status = meter.status()
    live = meter.wait("live")
    assert [row[:3] for row in live["channels"]] == status["channels"]
    assert meter.status()["last_seq"] == status["last_seq"]


def test_recording_numbers_every_reading_and_keeps_pace_with_the_samples(meter):
    meter.command("set", line="north ö", station=7, x_mm=500, step_mm=250)
    meter.command("start")
    meter.wait("reading", lambda reading: reading["station"] >= 12)
    meter.command("stop")
    status = meter.drain()
    numbers = sorted(seq for _, seq in meter.records)
    assert numbers == list(range(numbers[0], status["last_seq"] + 1))
    for index, reading in enumerate(meter.readings):
        assert (reading["line"], reading["station"], reading["x_mm"]) == (
            "north ö",
            7 + index,
            500 + 250 * index,
        )
    times = [reading["uptime_ms"] for reading in meter.readings]
    assert min(b - a for a, b in pairwise(times)) >= status["reading_ms"] - 1


def test_a_mark_that_stays_makes_a_two_height_pair(meter):
    meter.command("mark", station=3, height_mm=100, stay=True)
    low = meter.wait("reading")
    meter.command("mark", height_mm=1100)
    high = meter.wait("reading", lambda reading: reading["seq"] > low["seq"])
    assert [(r["station"], r["height_mm"]) for r in (low, high)] == [(3, 100), (3, 1100)]
    assert low["flags"] & high["flags"] & protocol.MARKED
    assert meter.status()["station"] == 4


def test_readings_carry_raw_values_and_name_the_calibration_that_turned_them_to_ppm(meter):
    constants = channels(meter, gain=1.5, phase_degrees=30, inphase_ppm=-400, quadrature_ppm_per_kelvin=3)
    calibration = Calibration(constants, raw=True)
    meter.command("calibrate", set=calibration.to_wire())
    meter.command("mark")
    reading = meter.wait("reading")
    if reading["flags"] & protocol.NO_REFERENCE:
        pytest.skip("the board has no reference signal")
    assert reading["calibration"] == calibration.id
    celsius = None if reading["temperature_mc"] is None else reading["temperature_mc"] / 1000
    for row, channel in zip(reading["channels"], constants, strict=True):
        stated = complex(row[messages.INPHASE_PPB], row[messages.QUADRATURE_PPB]) / 1000
        assert stated == pytest.approx(channel.apply(messages.raw_value(row), celsius), abs=0.1)
        assert row[messages.ERROR_PPB] > 0


def test_a_correction_or_a_stale_set_is_refused(meter):
    before = meter.status()["calibration"]
    with pytest.raises(InputError, match="correction"):
        meter.command("calibrate", set=Calibration(channels(meter, gain=2)).to_wire())
    with pytest.raises(InputError, match="in use"):
        meter.command("calibrate", set=Calibration(channels(meter, gain=2), raw=True).to_wire(), replaces="0")
    assert meter.status()["calibration"] == before


def test_a_repeated_command_is_obeyed_once(meter):
    station = meter.status()["station"]
    command = protocol.command(f"mark-{meter.status()['uptime_ms']}", "mark")
    meter.link.send(command)
    meter.wait("reading")
    meter.link.send(command)
    assert meter.wait("reply", lambda reply: reply["id"] == command["id"])["error"] is None
    for _ in range(4):
        meter.wait("live")
    assert meter.status()["station"] == station + 1


def test_a_bad_command_is_refused_whole(meter):
    line = meter.status()["line"]
    meter.link.send(
        {"type": "command", "id": "bad", "name": "set", "arguments": {"line": "x", "height_mm": -1}}
    )
    assert "height_mm" in meter.wait("reply", lambda reply: reply["id"] == "bad")["error"]
    assert meter.status()["line"] == line


def test_rubbish_on_the_line_is_counted_and_survived(meter):
    before = meter.status()
    damaged = protocol.encode(protocol.command("a", "start")).replace(b"start", b"stArt")
    with serial.Serial(meter.link.port, write_timeout=60) as device:
        device.write(b"AT+GMM\r\n\xff\xfe\x80\n" + damaged + b"[" * 9000 + b"\n")
    after = meter.status()
    assert (after["boot"], after["recording"]) == (before["boot"], False)
    assert after["bad_frames"] - before["bad_frames"] == 4


def test_unacknowledged_readings_reach_flash_and_come_again(meter):
    meter.acknowledge = False
    meter.command("mark")
    reading = meter.wait("reading")
    meter.wait("status", lambda status: status["safe_seq"] >= reading["seq"] and status["oldest"])
    meter.records.clear()
    assert meter.wait("reading") == reading
    meter.acknowledge = True
    assert meter.drain()["log_percent"] == 0


def test_averaging_time_sets_the_number_of_blocks(meter):
    short = meter.command("average", reading_ms=1)["reading_ms"]
    meter.command("mark")
    first = meter.wait("reading")
    meter.command("average", reading_ms=4 * short)
    meter.command("mark")
    assert meter.wait("reading")["blocks"] == 4 * first["blocks"]
