"""The meter in the operator's hands, with no host."""

import pytest

from slingram import Earth, Layer
from slingram_shared import protocol

EM38 = {"frequencies": [14_600], "receivers": [{"orientation": "HCP", "spacing": 1}], "reading_ms": 100}
TEN_MS_PER_M = 288.2j  # ppm: ω μ0 σ s² / 4


def says(rig, text):
    """Whether the display does, now or when a lasting warning has had its turn."""
    for _ in range(3):
        if any(text in line for line in rig.screen().text):
            return True
        rig.skip(0.7)
    return False


def test_display_has_conductivity_inphase_height_fix_link_and_battery(bench):
    rig, client = bench(EM38 | {"height": 0.25, "reading_ms": 1000}, ground=120 + TEN_MS_PER_M)
    rig.gps = (51.4, -1.4)
    rig.run(1.3)
    assert rig.screen().text == [
        "HCP 1m 14.6k", "10.0 mS/m", "I+120ppm   0.25m", "L1 #1       STOP", "G12 - 0%    3.9V",
    ]  # fmt: skip
    client.status()
    assert rig.screen().text[4].startswith("G12 U")
    assert rig.screen().pixels[10:36, 72:96].sum() > 150  # the large last digit


def test_holding_view_shows_susceptibility(bench):
    rig, _ = bench(EM38 | {"reading_ms": 1000}, ground=Earth((Layer(1e5, susceptibility=50e-5),)))
    rig.press("view", long=True)
    rig.run(1.3)
    assert rig.screen().text[2].startswith("k+50e-5")


def test_view_steps_through_channels_and_warns_where_lin_fails(bench):
    rig, _ = bench({"frequencies": [1000, 40_000], "reading_ms": 100}, ground=[300j, 9000j])
    rig.run(0.3)
    assert not says(rig, "BEYOND LIN")
    rig.press("view")
    assert rig.screen().text[0] == "HCP 2m 40k"
    assert says(rig, "BEYOND LIN")


def test_two_lines_walked_without_a_host_arrive_after_a_restart(bench):
    rig, client = bench(EM38 | {"step": 0.5}, ground=TEN_MS_PER_M)
    rig.cable.pull()
    for _ in range(2):
        rig.press("record")
        rig.run(0.5)
        assert says(rig, "REC")
        rig.press("record")
    rig.power_off()
    rig.power_on()
    rig.cable.plug()
    client.drain()
    places = [(r["line"], r["x_mm"], r["y_mm"]) for r in client.readings]
    assert places[:3] == [("1", 0, 0), ("1", 500, 0), ("1", 1000, 0)]
    assert ("2", 0, 500) in places
    events = [record["name"] for _, record in sorted(client.records.items()) if record["type"] == "event"]
    assert events == ["start", "stop", "line", "start", "stop"]


def test_after_a_restart_the_next_recording_is_a_new_line(bench):
    rig, client = bench(EM38)
    for _ in range(2):
        rig.press("record")
        rig.run(0.4)
        rig.press("record")
        rig.power_off()
        rig.power_on()
    client.drain()
    assert sorted({(r["line"], r["y_mm"]) for r in client.readings}) == [("1", 0), ("2", 1000)]
    stations = [reading["station"] for reading in client.readings]
    assert stations == list(range(1, len(stations) + 1))


def test_the_guide_leads_through_a_two_height_pair(bench):
    rig, client = bench(EM38 | {"height": 0.1, "upper_height": 1.2})
    rig.press("guide")
    for prompt in ("AT 0.10m, MARK", "AT 1.20m, MARK"):
        assert says(rig, prompt)
        rig.press("mark")
        assert says(rig, "HOLD STILL")
        rig.run(0.3)
    status = client.drain()
    assert [(r["station"], r["height_mm"]) for r in client.readings] == [(1, 100), (1, 1200)]
    assert (status["station"], status["height_mm"]) == (2, 100)


def zero(rig):
    rig.press("guide", long=True)
    assert says(rig, "RAISE HIGH")
    rig.press("mark")
    rig.run(0.3)


def test_the_in_air_zero_removes_offsets_and_is_remembered(bench):
    rig, client = bench(EM38, ground=700 - 300j)
    zero(rig)
    rig.power_off()
    rig.power_on()
    rig.ground += TEN_MS_PER_M
    reading = rig.measure(client)
    assert reading["channels"][0][8:10] == pytest.approx([0, 288_200], abs=1500)
    assert not reading["flags"] & protocol.UNCALIBRATED


def test_a_clipped_zero_changes_nothing(bench):
    rig, client = bench(EM38, ground=30_000)
    before = client.status()["calibration"]
    zero(rig)
    assert client.status()["calibration"] == before


def test_holding_record_rolls_the_boom_and_holding_mark_changes_height(bench):
    rig, client = bench(EM38, ground=Earth((Layer(1e5, susceptibility=50e-5),)))
    rig.press("record", long=True)
    rig.roll()
    channel = rig.measure(client)["channels"][0]
    assert (channel[0], channel[8]) == ("VCP", pytest.approx(-250_000, abs=1500))
    rig.press("mark", long=True)
    assert client.status()["height_mm"] == 1000


def test_a_full_log_is_shown_and_overwrites_nothing(bench):
    rig, client = bench(EM38 | {"log_kib": 16, "sample_rate": 100_000})
    rig.cable.pull()
    rig.press("record")
    rig.run(15)
    assert says(rig, "LOG FULL")
    rig.press("record")
    rig.cable.plug()
    status = client.drain()
    assert [reading["station"] for reading in client.readings] == list(range(1, len(client.readings) + 1))
    assert status["unlogged"] > 0
    assert len(client.readings) + status["unlogged"] == status["station"] - 1
    assert not status["log_full"]
