import copy
import json
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slingram_shared import messages, protocol

FRAMES = (Path(__file__).resolve().parents[3] / "samples/meter-frames-v1.txt").read_bytes().splitlines(True)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


def framed(body):
    return b"%s %08x\n" % (body, zlib.crc32(body))


def test_first_release_frames_open():
    found = [protocol.decode(frame) for frame in FRAMES]
    assert {message["type"] for message in found} == {*protocol.RECORDS, "live", "status", "reply"}
    reading = next(message for message in found if message["type"] == "reading")
    assert messages.raw_value(reading["channels"][0]) == pytest.approx(100 + 900j, abs=2)


def test_a_frame_is_as_documented():
    ack = {"type": "ack", "meter": "m1", "boot": 10001, "first": 1, "last": 8}
    assert protocol.encode(ack) == framed(b'SLG1 {"type":"ack","meter":"m1","boot":10001,"first":1,"last":8}')


@given(st.integers(1, 5000), st.lists(st.binary(max_size=40), min_size=len(FRAMES), max_size=len(FRAMES)))
def test_frames_are_found_in_any_pieces_after_any_noise(size, noise):
    stream, decoder = b"".join(a + b for a, b in zip(noise, FRAMES, strict=True)), protocol.Decoder()
    found = [m for start in range(0, len(stream), size) for m in decoder.feed(stream[start : start + size])]
    assert found == [protocol.decode(frame) for frame in FRAMES]


@given(st.sampled_from(FRAMES), st.integers(0), st.integers(1, 255))
def test_a_changed_byte_never_passes(frame, place, flip):
    damaged, decoder = bytearray(frame), protocol.Decoder()
    damaged[place % (len(frame) - 1)] ^= flip
    assert decoder.feed(bytes(damaged)) == []
    assert sum(decoder.faults.values()) >= 1


@given(st.sampled_from(FRAMES), st.data())
def test_any_value_in_any_field_is_accepted_or_refused_cleanly(frame, data):
    message = copy.deepcopy(protocol.decode(frame))
    name = data.draw(st.sampled_from(sorted(message)))
    before, message[name] = message[name], data.draw(JSON)
    decoder = protocol.Decoder()
    found = decoder.frame(framed(b"SLG1 " + json.dumps(message).encode()))
    assert (found is None) == (decoder.faults["invalid"] == 1)
    if found and type(before) is int and name != "safe_seq":
        assert type(found[name]) in (int, type(None))


def test_an_endless_line_costs_bounded_memory_and_one_fault():
    decoder = protocol.Decoder()
    for _ in range(200):
        decoder.feed(b"x" * 1000)
    assert len(decoder._partial) <= protocol.MAX_FRAME
    assert decoder.feed(FRAMES[0]) == [protocol.decode(FRAMES[0])]
    assert sum(decoder.faults.values()) == 1


def test_a_later_version_is_named_and_later_fields_pass():
    with pytest.raises(protocol.FrameError, match="version 2"):
        protocol.decode(framed(b'SLG2 {"type":"ack"}'))
    later = {"type": "presence", "meter": "m", "online": True, "colour": "red"}
    assert protocol.decode(protocol.encode(later)) == later


@given(st.sets(st.tuples(st.sampled_from("ab"), st.integers(1, 2), st.integers(1, 12))))
def test_acknowledgements_cover_the_records_and_nothing_else(names):
    acks = protocol.acknowledgements(dict(zip(("meter", "boot", "seq"), name, strict=True)) for name in names)
    assert {(a["meter"], a["boot"], n) for a in acks for n in range(a["first"], a["last"] + 1)} == names
    assert len(acks) == sum((meter, boot, seq - 1) not in names for meter, boot, seq in names)


@pytest.mark.parametrize("name", ["", "a/b", "+", "a#", "a b", "é", "a" * 33, 7])
def test_a_name_cannot_reach_into_a_topic(name):
    assert not messages.is_name(name)
