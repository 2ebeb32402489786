"""MQTT against a real broker, and both links under faults."""

import firmware_faults
import firmware_heap
import pytest

from slingram.rig import Client, SerialLink
from slingram.rig.broker import certificate
from slingram_shared import protocol
from slingram_shared.calibration import Calibration, ChannelCalibration

SMALL = {"frequencies": [1000], "sample_rate": 20_000, "reading_ms": 100}


@pytest.mark.parametrize(
    "security", [{}, {"login": ("field", "s3cret")}, {"login": ("field", "s3cret"), "tls": True}]
)
def test_commands_in_and_readings_out(bench, start_broker, security):
    rig, client = bench(SMALL, broker=start_broker(**security), ground=1000j)
    assert rig.measure(client)["channels"][0][9] == pytest.approx(1e6, rel=0.01)
    assert client.drain()["oldest"] is None
    assert "W" in rig.screen().text[4]


def test_the_last_will_tells_of_a_power_cut(bench, start_broker):
    rig, client = bench(SMALL, broker=start_broker())
    assert client.wait("presence")["online"]
    rig.power_off()
    assert not client.wait("presence")["online"]


def warning(rig):
    with Client(SerialLink(rig.port)) as client:
        return client.wait("status", lambda status: status["warning"])["warning"]


def test_a_wrong_password_is_shown(bench, start_broker):
    broker = start_broker(login=("field", "right"))
    broker.url = broker.url.replace("right", "wrong")
    assert warning(bench(SMALL, broker=broker)[0]) == "BROKER REFUSED"


def test_a_broker_with_another_certificate_is_not_trusted(bench, start_broker, tmp_path):
    settings = SMALL | {"mqtt": {"authority": certificate(tmp_path)}}
    assert warning(bench(settings, broker=start_broker(tls=True))[0]) == "TLS NOT TRUSTED"


def test_a_retained_command_is_not_obeyed(bench, start_broker):
    rig, client = bench(SMALL, broker=start_broker())
    client.status()
    rig.power_off()
    client.link.publish(protocol.encode(protocol.command("old", "start")), retain=True)
    client.wait("presence", lambda presence: not presence["online"])
    rig.power_on()
    assert not client.status()["recording"]


def test_an_oversized_payload_is_skipped(bench, start_broker):
    _, client = bench(SMALL, broker=start_broker())
    client.status()
    client.link.publish(b"x" * 100_000)
    assert client.status()["bad_frames"] == 1


def test_sampling_goes_on_with_both_links_dead_and_nothing_is_lost(bench, start_broker):
    broker = start_broker()
    rig, client = bench(SMALL, broker=broker)
    client.command("start")
    rig.cable.pull()
    broker.kill()
    rig.run(20)
    rig.press("record")
    broker.start()
    client.drain()
    times = [reading["uptime_ms"] for reading in client.readings]
    assert len(times) >= 198
    assert times == list(range(times[0], times[-1] + 1, 100))


def test_two_meters_share_a_broker(bench, start_broker):
    broker = start_broker()
    (_, first), (_, second) = (bench(SMALL | {"name": name}, broker=broker) for name in ("a", "b"))
    first.command("start")
    assert [client.status()["recording"] for client in (first, second)] == [True, False]


def test_the_largest_meter_and_calibration_fit_the_heap(bench, start_broker):
    tones, spacings = [1000, 3000, 9000, 15000, 27000, 45000], (1, 2, 4)
    receivers = [{"orientation": "HCP", "spacing": spacing} for spacing in spacings]
    broker = start_broker(tls=True)
    rig, client = bench(
        {"frequencies": tones, "receivers": receivers, "reading_ms": 100}, broker=broker, ground=-1234 - 5678j
    )
    rig.gps = (-33.9, 151.2)
    constants = {"phase_degrees": -1.234567, "inphase_ppm": -12345.678, "inphase_ppm_per_kelvin": -1.2345}
    for gain in (1.0123456, 2.0123456):
        rows = [
            ChannelCalibration(t, s, f, gain=gain, **constants)
            for t in ("HCP", "VCP")
            for s in spacings
            for f in tones
        ][:24]  # the most that a meter takes
        client.command("calibrate", set=Calibration(rows, raw=True).to_wire())
        client.command("start")
        rig.run(3)
        client.command("zero")
        rig.run(0.4)
        assert len(client.command("get_calibration")["set"]["rows"]) == 24
        client.command("stop")
        client.drain()
    assert len(client.readings) >= 60


@pytest.mark.usefixtures("bench", "start_broker")
def test_seeded_faults_lose_and_double_nothing():
    counts = firmware_faults.run(20, seed=1)
    assert counts["records logged"] > 100
    assert counts["copies that the host discarded"] > 0
    assert {name: counts[name] for name in firmware_faults.FAILURES if counts[name]} == {}


@pytest.mark.usefixtures("bench", "start_broker")
def test_the_heap_does_not_grow():
    counts, free = zip(*firmware_heap.soak(300), strict=True)
    assert counts[-1] >= 300
    # Queues leave some scatter. One 32-byte block kept for each reading would be 3,840 bytes here.
    assert max(free[-3:]) >= max(free[1:4]) - 1024
