import asyncio
import os
import resource
import sys

import bench_service_kills
import bench_service_load
import psutil
import pytest
from service_harness import Peer, until
from service_meters import Crowd, reading

import slingram
from slingram.rig import Rig
from slingram.service import serial_link
from slingram.service.hub import Hub
from slingram.service.links import serial
from slingram.service.links.mqtt import report_unless_harmless
from slingram.service.recorder import Recorder
from slingram_shared import protocol


@pytest.mark.parametrize("mosquitto", [False, True], ids=["embedded", "mosquitto"])
def test_kills_in_mid_stream_lose_nothing(tmp_path, request, mosquitto, capsys):
    if mosquitto:
        request.getfixturevalue("start_mosquitto")
    assert bench_service_kills.survive(tmp_path, 4, mosquitto)
    assert "'broker'" in (printed := capsys.readouterr().out) and "'service'" in printed


def test_a_crowd_is_recorded_and_inverted_and_children_die_with_the_service(serve):
    served = serve()
    assert bench_service_load.measure(served, meters=10, rate=10, seconds=2)
    served.children()["sounding_worker"].kill()
    with Peer(served, "after", "sounding") as peer:
        peer.record(reading(1))
        assert peer.hear("sounding")["top"][0] == 0
    children = list(served.children().values())
    served.kill()
    assert len(children) == 2
    until(lambda: all(map(_has_ended, children)))


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="limits a running process's files")
def test_a_full_disk_acknowledges_nothing_and_loses_nothing(serve):
    served = serve()
    unlimited = resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE)
    with Crowd(2, served.broker_port, rate=20) as crowd:
        until(lambda: len(crowd.acknowledged()) > 5)
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited[1]))
        assert "cannot be written" in until(lambda: served.call("state")["problem"])
        until(lambda: all(len(meter.pending) > 10 for meter in crowd.meters))
        assert crowd.acknowledged() <= set(served.rows("SELECT meter, seq FROM records"))
        assert len(slingram.read(served.recording)) > 0
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, unlimited)
        until(crowd.finish)
    audit = crowd.audit(served.rows("SELECT meter, seq, message FROM records"))
    assert (audit["lost"], audit["twice"], audit["altered"]) == (0, 0, 0)
    assert served.rows("PRAGMA integrity_check") == [("ok",)]
    assert not served.call("state")["problem"]


def test_one_meter_on_both_links_is_recorded_once(serve, tmp_path):
    served = serve("--serial", tmp_path / "meter" / "serial")
    assert until(lambda: [link for link in served.call("state")["links"] if link["problem"]])
    settings = {"name": "both", "reading_ms": 100}
    with Rig(settings, ground=2000j, broker=served.broker, folder=tmp_path / "meter") as rig:
        until(lambda: len(served.meter("both").get("links", ())) == 2)
        served.command("both", "start")
        until(lambda: served.meter("both")["copies"] > 3)
        rig.cable.corruption = 2e-3
        until(lambda: any(fault["link"] == rig.port for fault in served.call("state")["faults"]))
        rig.cable.corruption = 0
        served.command("both", "stop")
        made = until(lambda: not (now := served.meter("both")["status"])["recording"] and now)["station"] - 1
        until(lambda: served.meter("both")["readings"] == made)
        clocked = "SELECT json_extract(message, '$.time_ms') - received_ms FROM records ORDER BY seq DESC"
        assert abs(served.rows(clocked)[0][0]) < 60_000
    served.stop()
    assert not list(tmp_path.glob("day.sqlite-*"))
    served.start()
    assert served.meter("both")["lines"] == [
        {"name": "1", "readings": made, "heights": [pytest.approx(0, abs=2)], "finished": True}
    ]


def test_a_plugged_in_meter_is_found_and_another_board_is_let_go_unwritten(tmp_path, monkeypatch):
    (meter, meter_end), (board, board_end) = os.openpty(), os.openpty()
    ports = [os.ttyname(meter_end), os.ttyname(board_end)]
    monkeypatch.setattr(serial_link, "find_ports", lambda: ports)
    monkeypatch.setattr(serial, "_SEARCH_SECONDS", 0.05)

    async def plug_in():
        hub = Hub(tmp_path / "a.sqlite", Recorder(tmp_path / "a.sqlite", tmp_path / "lock"))
        tasks = [asyncio.create_task(work) for work in (hub.record(), serial.find_meters(hub))]
        while "m1" not in hub.meters or not hub.meters["m1"].lines:
            os.write(meter, protocol.encode(reading(1)))
            await asyncio.sleep(0.1)
        assert set(hub.links) == set(ports)
        monkeypatch.setattr(serial, "_LISTEN_SECONDS", 0)
        await asyncio.to_thread(until, lambda: list(hub.links) == ports[:1])
        for task in tasks:
            task.cancel()
        hub.close()

    asyncio.run(plug_in())
    os.set_blocking(board, False)
    with pytest.raises(BlockingIOError):
        os.read(board, 1)
    assert b'"type":"ack"' in os.read(meter, 1 << 16)
    for end in (meter, meter_end, board, board_end):
        os.close(end)


@pytest.mark.skipif(sys.platform != "linux", reason="needs epoll, which refuses a closed socket at once")
def test_only_the_race_with_a_closed_socket_goes_untold(caplog):
    async def race():
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(report_unless_harmless)
        ends = os.pipe()
        loop.call_soon(loop.add_writer, ends[1], print)
        loop.call_soon(int, "a fault")
        for end in ends:
            os.close(end)
        await asyncio.sleep(0)

    asyncio.run(race())
    assert [entry.exc_info[0] for entry in caplog.records] == [ValueError]
