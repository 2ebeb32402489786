"""The embedded broker against MQTT 3.1.1, in bytes written from the standard. Numbers are its sections."""

import asyncio
import socket
import threading
import time
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub
from service_harness import until

from slingram.service.links.broker import connection
from slingram.service.links.broker.packets import Violation, counted, packet, take_packet
from slingram.service.links.broker.topics import is_filter, matches

ACCEPTED, PING, PONG = b"\x20\x02\0\0", b"\xc0\0", b"\xd0\0"


def hello(name="", flags=2, keep_alive=0, rest=b"", level=4):
    return packet(0x10, b"\0\4MQTT" + bytes([level, flags, 0, keep_alive]) + counted(name) + rest)


class Wire:
    def __init__(self, port, first):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self.file = self.socket.makefile("rb")
        self.send = self.socket.sendall
        self.send(first)

    def expect(self, data):
        assert self.file.read(len(data)) == data
        return self

    def expect_nothing(self):
        self.send(PING)
        self.expect(PONG)

    def subscribe(self, pattern):
        self.send(packet(0x82, b"\0\1" + counted(pattern) + b"\2"))
        return self.expect(b"\x90\3\0\1\0")

    def is_closed(self):
        try:
            return self.file.read(1) == b""
        except ConnectionError:
            return True

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def broker():
    faults, loop = [], asyncio.new_event_loop()
    shared = connection.Broker(None, lambda kind, _: faults.append(kind))
    loop.set_exception_handler(lambda _, context: faults.append(context))
    server = loop.run_until_complete(
        loop.create_server(lambda: connection.Connection(shared), "127.0.0.1", 0)
    )
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    with ExitStack() as stack:

        def dial(first):
            wire = Wire(server.sockets[0].getsockname()[1], first)
            stack.callback(wire.close)
            return wire

        shared.dial, shared.faults = dial, faults
        shared.join = lambda *words, **more: dial(hello(*words, **more)).expect(ACCEPTED)
        yield shared
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    server.close()
    loop.close()
    assert all(isinstance(fault, str) for fault in faults)


def test_every_quality_is_answered_and_delivered_once(broker):
    listener, speaker = broker.join().subscribe("a/+").subscribe("a/#"), broker.join()
    for byte in b"\x30\6\0\3a/b0":  # as TCP may cut it
        speaker.send(bytes([byte]))
    speaker.send(
        b"\x32\x08\0\3a/b\0\x071" + b"\x34\x08\0\3a/b\0\x082" + b"\x3c\x08\0\3a/b\0\x082" + b"\x62\2\0\x08"
    )
    speaker.expect(b"\x40\2\0\x07" + b"\x50\2\0\x08" * 2 + b"\x70\2\0\x08")
    listener.expect(b"\x30\6\0\3a/b0" + b"\x30\6\0\3a/b1" + b"\x30\6\0\3a/b2").expect_nothing()
    listener.send(b"\xa2\x0c\0\2\0\3a/+\0\3a/#")
    listener.expect(b"\xb0\2\0\2")
    speaker.send(b"\x30\6\0\3a/b3")
    speaker.expect_nothing()
    listener.expect_nothing()


def test_retained_messages_go_to_new_subscriptions_only(broker):  # 3.3.1.3
    early, speaker = broker.join().subscribe("#"), broker.join()
    speaker.send(b"\x31\4\0\1aX" + b"\x31\4\0\1bY" + b"\x31\3\0\1b")
    early.expect(b"\x30\4\0\1aX" + b"\x30\4\0\1bY" + b"\x30\3\0\1b")
    late = broker.join()
    late.expect_nothing()
    late.subscribe("+").expect(b"\x31\4\0\1aX").expect_nothing()


@pytest.mark.parametrize("ending", ["cut", "replaced", "silent", "violation", "goodbye"])
def test_the_will_is_published_unless_the_client_said_goodbye(broker, ending):  # 3.1.2.5
    listener = broker.join().subscribe("w")
    meter = broker.join("m", flags=0x06, keep_alive=ending == "silent", rest=b"\0\1w\0\1X")
    if ending == "cut":
        meter.close()
    elif ending == "replaced":
        broker.join("m")
    else:
        meter.send({"silent": b"", "violation": hello(), "goodbye": b"\xe0\0"}[ending])
    assert ending == "cut" or meter.is_closed()
    listener.expect(b"" if ending == "goodbye" else b"\x30\4\0\1wX").expect_nothing()


@pytest.mark.parametrize(
    ("sent", "answer", "kind"),
    [
        (b"POST / HTTP/1.1\r\n", b"", "garbage"),
        (hello(level=5), b"\x20\2\0\1", "version"),
        (hello(flags=0), b"\x20\2\0\2", "garbage"),
        (hello(flags=3), b"", "garbage"),
        (hello(flags=0x42, rest=b"\0\0"), b"", "garbage"),
        (hello(b"\xff"), b"", "garbage"),
        (hello() + b"\x30\xff\xff\xff\x7f", ACCEPTED, "oversized"),
        (hello() + b"\x30\3\0\1#", ACCEPTED, "garbage"),
        (hello() + b"\x36\5\0\1a\0\1", ACCEPTED, "garbage"),
        (hello() + b"\x32\5\0\1a\0\0", ACCEPTED, "garbage"),
        (hello() + b"\x82\2\0\1", ACCEPTED, "garbage"),
        (hello() + b"\x80\6\0\1\0\1a\0", ACCEPTED, "garbage"),
    ],
)
def test_a_violation_closes_that_connection_and_is_reported(broker, sent, answer, kind):  # 4.8
    other = broker.join()
    assert broker.dial(sent).expect(answer).is_closed()
    assert broker.faults == [kind]
    other.expect_nothing()


def test_a_wrong_password_displaces_nobody_and_guessing_is_slowed(broker):
    broker.password = "correct-horse"

    def login(password):
        return broker.dial(hello("m", flags=0xC2, rest=counted("anyone") + counted(password)))

    meter = login("correct-horse").expect(ACCEPTED)
    assert broker.dial(hello("m")).expect(b"\x20\2\0\4").is_closed()
    assert login("correct-house").expect(b"\x20\2\0\4").is_closed()
    broker.guesses["127.0.0.1"].spend(1000)
    assert login("correct-horse").expect(b"\x20\2\0\4").is_closed()
    meter.expect_nothing()


def test_a_flood_is_slowed_and_a_client_that_does_not_read_is_dropped(broker, monkeypatch):
    monkeypatch.setattr(connection, "PACKETS_A_SECOND", 10**9)
    monkeypatch.setattr(connection, "MOST_CLIENTS", 2)
    broker.join("deaf").subscribe("a")
    speaker = broker.join()
    assert broker.dial(hello()).is_closed()
    until(lambda: speaker.send(packet(0x30, b"\0\1a" + bytes(200_000)) * 10) or "deaf" not in broker.clients)
    monkeypatch.setattr(connection, "PACKETS_A_SECOND", 100)
    flooder, began = broker.join(), time.monotonic()
    flooder.send(PING * 150)
    flooder.expect(PONG * 150).expect_nothing()
    assert time.monotonic() - began >= 0.5


_LEVELS = st.sampled_from(["a", "b", "", "$SYS"])


@given(st.lists(_LEVELS | st.just("+"), max_size=3), st.booleans(), st.lists(_LEVELS, min_size=1, max_size=4))
def test_filters_match_as_in_paho(levels, open_ended, topic):
    pattern, topic = "/".join(levels + ["#"] * open_ended), "/".join(topic)
    if pattern and topic:
        assert is_filter(pattern)
        assert matches(pattern, topic) == topic_matches_sub(pattern, topic)


@pytest.mark.parametrize("pattern", ["", "a#", "#/a", "a/+b"])
def test_a_bad_filter_is_not_granted(broker, pattern):  # 4.7.1
    client = broker.join()
    client.send(packet(0x82, b"\0\1" + counted(pattern) + b"\0"))
    client.expect(b"\x90\3\0\1\x80")


@given(st.sampled_from([0, 1, 127, 128, 16383, 16384]), st.binary(max_size=8))
def test_packets_are_cut_from_any_stream(length, noise):
    whole = packet(0x30, bytes(length))
    assert len(whole) - length == 2 + (length > 127) + (length > 16383)  # table 2.4
    assert take_packet(bytearray(whole[:-1])) is None
    buffer = bytearray(whole + noise)
    assert len(take_packet(buffer)[1]) == length
    assert buffer == noise
    try:
        take_packet(buffer)
    except Violation as violation:
        assert violation.kind == "oversized"
