"""Input past a limit is refused, and damaged input gives a survey or an `InputError`, never anything else."""

import os
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from survey import made_files as made
from survey.made_files import read

import slingram
from slingram import InputError, Processing
from slingram.survey import decoding, rows, soundings
from slingram.survey.formats import nmea

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("SLINGRAM_FUZZ_ROUNDS", "30"))
ODD = [
    b"",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"-1e308",
    b"1e-320",
    b"9e19",
    b"9" * 30,
    b'"',
    b"\0",
    b"\xff",
    b"x",
]
ODD += [b",", b"\t", b"\n", b" ", b"25:61:61", b"99/99/9999", "²".encode(), "٣".encode(), b"HCP", b"(", b"*"]
EVERY_STEP = Processing(
    despike=3, antenna_offset=1, drift="ties", crossover_errors=True, split_lines=True, smooth=1, decimate=0.1
)


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        lines, at = content.split(b"\n"), chance.randrange(len(content) + 1)
        words = [word.span() for word in re.finditer(rb"[^\s,]+", content)] or [(0, 0)]
        (start, end), line = chance.choice(words), chance.randrange(len(lines))
        content = chance.choice(
            [
                content[:start] + chance.choice(ODD) + content[end:],
                content[:start] + chance.choice(ODD) + content[end:],
                content[:start] + content[slice(*chance.choice(words))] + content[end:],
                content[:at] + chance.choice(ODD) + content[at:],
                content[:at] + chance.randbytes(1) + content[at + 1 :],
                content[:at] + bytes([chance.choice(b"0123456789-. ")]) + content[at + 1 :],
                content[:at],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], chance.choice(lines), *lines[line:]]),
            ]
        )
    return content


@pytest.mark.parametrize("name", made.FILES)
def test_damaged_files(tmp_path, name):
    content, options = made.FILES[name]
    content, chance, accepted = (
        content if isinstance(content, bytes) else content.encode(),
        random.Random(name),
        0,
    )
    for _ in range(ROUNDS):
        with suppress(InputError):
            survey = read(tmp_path, damaged(content, chance), **options)
            assert not np.isinf(survey.values).any() and not np.isinf(survey.errors).any()
            accepted += 1
            if accepted % 5 == 0:
                slingram.write_table(EVERY_STEP(survey), tmp_path / "table.csv")
    assert 0 < accepted < ROUNDS


def test_damaged_models(tmp_path):
    content = (Path(__file__).resolve().parents[3] / "samples/model-v1.toml").read_bytes()
    chance, accepted = random.Random(0), 0
    for _ in range(5 * ROUNDS):
        (tmp_path / "model.toml").write_bytes(damaged(content, chance))
        with suppress(InputError):
            accepted += slingram.read_model(tmp_path / "model.toml").layers[0].resistivity > 0
    assert 0 < accepted < 5 * ROUNDS


@given(
    st.integers(0, 14), st.sampled_from([odd.decode("latin-1") for odd in ODD]) | st.text("0123456789.-eNSEW")
)
def test_a_sentence_with_any_field_gives_a_place_on_earth_or_none(number, text):
    fields = made.gga(0, 30)[1:-3].split(",")
    fields[number] = text
    fix = nmea.read_fix("$" + ",".join(fields))
    assert fix is None or (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180 and np.isfinite(fix.seconds))


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(decoding.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 2048 MiB"):
        slingram.read(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "x,HCP1f9000\n" + "\n" * 20_002_000, "over 20,000,000 rows"),
        (lambda: "x,HCP1f9000\n" + "1" * (1 << 21), "line 2: the line is longer"),
        (lambda: "x,HCP1f9000" + "".join(f",c{n}" for n in range(2000)) + "\n0,1\n", "over 2000 columns"),
    ],
)
def test_text_past_a_limit(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content())


@pytest.mark.parametrize(
    ("module", "limit", "message"), [(soundings, "MAX_ROWS", "readings"), (rows, "MAX_CELLS", "cells")]
)
def test_readings_and_cells_past_their_limits(tmp_path, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 11)
    monkeypatch.setattr(rows, "_BATCH_CELLS", 1)
    with pytest.raises(InputError, match=f"{message}.*limit"):
        read(tmp_path, made.EM34)


def test_what_is_not_a_file(tmp_path):
    for path, message in ((tmp_path, "is a folder"), (tmp_path / "none.csv", "no such file")):
        with pytest.raises(InputError, match=message):
            slingram.read(path)
