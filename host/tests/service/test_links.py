"""The same tests on the embedded broker and on Mosquitto."""

import json
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from service_harness import Peer, until
from service_meters import BLANK, reading, record, status

import slingram
from slingram.rig import Rig
from slingram_shared import protocol

pytestmark = pytest.mark.xdist_group("service links")


def test_copies_and_disorder_leave_each_record_once(on_each_broker):
    served = on_each_broker
    with Peer(served, "twice") as peer:
        peer.record(reading(3), reading(1))
        peer.record(reading(3), reading(2), reading(1))
        peer.record(reading(1, boot=2))
    rows = served.rows("SELECT boot, seq, message FROM records WHERE meter = 'twice' ORDER BY 1, 2")
    assert [row[:2] for row in rows] == [(1, 1), (1, 2), (1, 3), (2, 1)]
    assert json.loads(rows[1][2]) == reading(2) | {"meter": "twice"}
    meter = served.meter("twice")
    assert [meter[name] for name in ("readings", "copies", "late", "boots", "gaps")] == [4, 2, 2, 2, []]


def test_a_gap_is_awaited_while_the_meter_has_it_and_else_lost(on_each_broker):
    served = on_each_broker
    with Peer(served, "gappy") as peer:
        peer.send(status(9, oldest=[1, 5]), status(9, oldest=[1, 5]))
        peer.record(reading(2), reading(7))
        gaps = [(gap["first"], gap["last"], gap["fate"]) for gap in served.meter("gappy")["gaps"]]
        assert gaps == [(1, 1, "earlier"), (3, 4, "lost"), (5, 6, "awaited"), (8, 9, "awaited")]
        peer.record(reading(5), reading(6), reading(8))
    meter = served.meter("gappy")
    assert (meter["lost"], meter["awaited"]) == (2, 1)
    assert "records of meter gappy, boot 1, that have not arrived: 3" in slingram.read(served.recording).notes


def test_bad_frames_are_counted_reported_and_survived(on_each_broker):
    served, good = on_each_broker, protocol.encode(reading(1, "noisy"))
    newer = b"SLG2" + good[4:-10]
    bad = [
        ("garbage", b"\xff\x00 not a frame"),
        ("garbage", b""),
        ("oversized", b"x" * 100_000),
        ("checksum", good.replace(b"3900", b"3901")),
        ("version", newer + b" %08x\n" % zlib.crc32(newer)),
        ("invalid", reading(1, station=-1)),
        ("invalid", reading(1, later=float("nan"))),
        ("invalid", protocol.encode(reading(1, "impostor"))),
    ]
    query = "SELECT kind, count FROM faults WHERE link = 'mqtt'"
    before = Counter(dict(served.rows(query)))
    with Peer(served, "noisy") as peer:
        peer.send(*(frame for _, frame in bad), {"type": "from-a-later-release"})
        peer.record(reading(2, later={"fields": "pass"}))
    stored = Counter(dict(served.rows(query)))
    assert stored - before == Counter(kind for kind, _ in bad)
    assert {fault["kind"]: fault["count"] for fault in served.call("state")["faults"]} == stored
    assert "protocol version 2; this release speaks 1" in served.log.read_text()
    assert served.rows("SELECT seq FROM records WHERE meter IN ('noisy', 'impostor')") == [(2,)]


def test_two_meters_of_one_name_lose_nothing(on_each_broker):
    with Peer(on_each_broker, "twin") as peer:
        peer.record(reading(1))
        peer.record(reading(1, uptime_ms=77))
    assert on_each_broker.rows("SELECT seq, uptime_ms FROM clashes") == [(1, 77)]
    assert "two meters are called twin" in on_each_broker.call("state")["last_fault"]


def test_each_sounding_is_inverted_and_published(on_each_broker):
    with Peer(on_each_broker, "walker", "sounding") as peer:
        peer.record(record("calibration", 1, set=BLANK.to_wire()), reading(25), reading(75))
        peer.record(reading(76, flags=protocol.NO_REFERENCE))
        deep, shallow, dead = (peer.hear("sounding") for _ in range(3))
    for sounding, cover in ((deep, 2.0), (shallow, 0.4)):  # over 1.5 m of 80 mS/m
        peak = max(range(len(sounding["top"])), key=sounding["conductivity"].__getitem__)
        assert cover - 0.2 < sounding["top"][peak] < cover + 1.5
        assert sounding["conductivity"][peak] > 40
        assert sounding["chi2"] < 2
    assert dead["error"] == "the transmitter had no current"


def test_a_command_is_repeated_until_it_is_answered(on_each_broker):
    with Peer(on_each_broker, "deaf") as peer, ThreadPoolExecutor() as pool:
        peer.record(record("calibration", 1, set=BLANK.to_wire()))
        answer = pool.submit(on_each_broker.command, "deaf", "mark", station=4)
        first, second = peer.hear("command"), peer.hear("command")
        assert first == second == protocol.command(first["id"], "mark", station=4)
        peer.send({"type": "reply", "id": first["id"], "error": "the log is full", "result": {}})
        with pytest.raises(slingram.InputError, match="meter deaf refused: the log is full"):
            answer.result()


def test_the_firmware_is_steered_and_replays_after_a_restart(on_each_broker):
    served = on_each_broker
    with Rig({"name": "real", "reading_ms": 100}, ground=200 + 2000j, broker=served.broker) as rig:
        until(lambda: served.meter("real").get("status"))
        served.command("real", "set", line="north/+#", height_mm=500)
        served.command("real", "start")
        until(lambda: served.meter("real")["readings"] > 2)
        rig.sense(network=False)
        until(lambda: not served.meter("real")["links"])
        rig.run(0.5)
        rig.press("record")  # stopping writes all to flash
        rig.run(0.5)
        rig.power_off()
        rig.sense(network=True)
        rig.power_on()
        until(lambda: served.rows("SELECT 1 FROM records WHERE meter = 'real' AND message LIKE '%\"stop\"%'"))
        meter = until(lambda: (now := served.meter("real"))["boots"] == 2 and not now["gaps"] and now)
    assert meter["late"] >= 5
    assert meter["lines"] == [
        {"name": "north/+#", "readings": meter["readings"], "heights": [0.5], "finished": True}
    ]
    table = slingram.read(served.recording).table.query("meter == 'real'")
    assert table["quadrature_ppm"].to_numpy() == pytest.approx(2000, abs=20)
