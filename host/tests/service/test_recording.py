import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from service_meters import reading, record, status

import slingram
from slingram.service import points
from slingram.service.inverting.job_worker import work
from slingram.service.inverting.jobs import Jobs
from slingram.service.inverting.sounding_worker import soundings_in
from slingram.service.meters import Meter, recorded_meters
from slingram.service.recorder import Arrival, Batch, Recorder
from slingram.survey.recording_file import snapshot
from slingram.survey.recording_readings import readings_survey
from slingram_shared import protocol
from slingram_shared.calibration import Calibration, ChannelCalibration

SAMPLE = Path(__file__).parents[3] / "samples" / "recording-v1.sqlite"


@pytest.fixture
def recorded(tmp_path):
    """Appends to a recording that stays open, as the service's does."""
    path = tmp_path / "a?b #1.sqlite"
    with closing(Recorder(path, tmp_path / "lock")) as recorder:

        def append(*records):
            recorder.write(
                Batch([Arrival(own, json.dumps(own), 1_780_000_000_000, "test") for own in records])
            )
            return path

        yield append


def fix(north_m, age_ms=0):
    return [520_000_000 + round(north_m / 0.011127), 10_000_000, None, 1, 9, age_ms]


def test_a_recording_is_read_while_it_grows(recorded, cli, tmp_path):
    with pytest.raises(slingram.InputError, match="holds no readings yet"):
        slingram.read(recorded())
    assert len(slingram.read(recorded(reading(2)))) == 6
    cli("convert", recorded(reading(1)), "-o", tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["x"].tolist() == [0.25] * 6 + [0.5] * 6
    assert table["quadrature_ppm"][:6].tolist() == [row[9] / 1000 for row in reading(1)["channels"]]
    assert table.loc[1, ["orientation", "spacing", "frequency", "height"]].tolist() == ["HCP", 2, 9000, 0.2]


def test_the_sample_opens_and_takes_another_calibration(tmp_path):
    """The rig read 200 + 2000i ppm through a gain of 0.5, and was calibrated after three stations."""
    copy = tmp_path / SAMPLE.name
    copy.write_bytes(SAMPLE.read_bytes())
    survey = slingram.read(copy)
    first = survey.table[survey.channel_index == 0]
    assert first["quadrature_ppm"].to_numpy() == pytest.approx([1000] * 3 + [2000] * 3, abs=5)
    assert first["raw_error"].to_numpy() == pytest.approx(
        first["quadrature_error_ppm"] / np.repeat([1, 2], 3)
    )
    assert any("used 2 calibrations" in note for note in survey.notes)
    channels = [ChannelCalibration(*row, gain=2, inphase_ppm=50) for row in survey.channels.to_numpy()]
    again = slingram.read(copy, calibration=Calibration(channels, raw=True))
    assert again.values == pytest.approx(np.tile([150, 2000], (len(again), 1)), abs=10)
    with closing(Recorder(copy, tmp_path / "lock")), snapshot(copy) as database:
        assert recorded_meters(database)["sample"].describe()["latest"]["station"] == 6


def test_a_stored_job_is_listed_again_and_a_damaged_one_keeps_its_number(tmp_path):
    for name, content in (
        ("001-Line-1-meter-m1", SAMPLE.with_name("job-v1.json").read_bytes()),
        ("002-a", b"{"),
    ):
        (tmp_path / name).mkdir()
        (tmp_path / name / "job.json").write_bytes(content)
    jobs = Jobs(None, tmp_path)
    (job,) = jobs.jobs.values()
    assert (job.state, job.line, len(job.describe()["offsets"])) == ("done", "1", 3)
    assert jobs.folder(job).is_dir()
    assert jobs.invert_files([tmp_path / "a.csv"], {}, {}).id == 3


def test_a_later_or_damaged_recording_is_refused_by_name(tmp_path):
    for name, change, words in (
        ("later", "PRAGMA user_version = 2", "version 2; this release reads only 1"),
        ("edited", "UPDATE records SET message = '{}'", "damaged record"),
        ("foreign", "PRAGMA application_id = 0", "not a Slingram recording"),
    ):
        (tmp_path / name).write_bytes(SAMPLE.read_bytes())
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.executescript(change)
        with pytest.raises(slingram.InputError, match=f"{name}: .*{words}"):
            slingram.read(tmp_path / name)
    (tmp_path / "cut").write_bytes(SAMPLE.read_bytes()[:10_000])
    with pytest.raises(slingram.InputError, match="cannot be read as a recording"):
        slingram.read(tmp_path / "cut")


def test_two_heights_share_a_station_and_a_restart_does_not(recorded):
    place = {"station": 1, "x_mm": 0}
    walk = [
        reading(1, **place),
        reading(2, **place, height_mm=1200),
        reading(1, boot=2, station=1, x_mm=9000),
    ]
    survey = readings_survey(walk)
    assert survey.table["station"][::6].tolist() == ["1", "1", "1.2"]
    with snapshot(recorded(*walk)) as database:
        assert [len(sounding) for sounding in soundings_in(database, 0, 3)] == [1, 2, 1]


def test_walking_readings_lie_between_fixes_and_marks_stay_on_their_peg():
    walk = [reading(1 + k, gps=fix(k // 10, age_ms=k % 10 * 100)) for k in range(21)]  # 1 m/s, a fix a second
    survey = readings_survey(walk)
    assert survey.crs == "EPSG:32631"
    assert np.diff(survey.stations["y"]) == pytest.approx(0.1, abs=0.002)
    pair = [reading(k, station=1, gps=fix(2 * k), height_mm=500 * k, flags=protocol.MARKED) for k in (1, 2)]
    assert len(readings_survey(pair).table[["station", "x", "y"]].drop_duplicates()) == 1


def test_meters_keep_their_lines_apart_and_doubtful_readings_are_told():
    flagged = [reading(2, flags=protocol.CLIPPED), reading(3, flags=protocol.NO_REFERENCE)]
    survey = readings_survey([reading(1), reading(1), reading(1, "m2", time_ms=None), *flagged])
    assert survey.stations["station"].tolist() == ["m1/1/1", "m1/1/2", "m2/1/1"]
    assert [step.dropped for step in survey.steps] == [6]
    assert any(note.startswith("1 of 3 soundings were clipped") for note in survey.notes)


def test_a_reading_before_the_clock_was_set_gets_its_time():
    times = readings_survey([reading(1, time_ms=None), reading(2)]).stations["time"]
    assert times.tolist() == [pd.Timestamp(1_780_000_000_000 + ms, unit="ms") for ms in (100, 200)]


def test_a_long_history_is_thinned_evenly_up_to_its_newest(recorded, monkeypatch):
    monkeypatch.setattr(points, "MOST_POINTS", 4)
    path = recorded(*(reading(seq, line="a'b") for seq in range(1, 11)), reading(11))
    assert [own["seq"] for own in json.loads(points.history(path, "m1", "a'b"))["readings"]] == [1, 4, 7, 10]


def test_a_line_is_finished_by_its_newest_record_in_any_order(recorded):
    records = [record("event", 3, name="stop", line="1"), reading(1), reading(2, height_mm=900)]
    meter = Meter("m1")
    for batch, finished in ((records, True), ([reading(1, boot=2)], False)):
        for own in batch:
            meter.take_record(own)
        with snapshot(recorded(*batch)) as database:
            assert recorded_meters(database)["m1"].describe()["lines"] == meter.describe()["lines"]
        assert meter.lines["1"].finished == finished


@given(st.lists(st.integers(1, 25), unique=True), st.integers(1, 26))
def test_gaps_are_exactly_the_missing_numbers(held, oldest):
    meter = Meter("m1")
    for seq in held:
        meter.take_record(record("calibration", seq))
    for _ in range(2):
        meter.take_status(status(25, oldest=[1, oldest] if oldest < 26 else None))
    found = {seq: gap.fate == "awaited" for gap in meter.gaps() for seq in range(gap.first, gap.last + 1)}
    assert found == {seq: seq >= oldest for seq in range(1, 26) if seq not in held}


def test_a_dropped_file_of_another_kind_is_sent_to_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "input").mkdir()
    order = {"folder": tmp_path, "files": [str(SAMPLE.with_name("wire-v1.csv"))], "read": {}}
    with pytest.raises(slingram.InputError, match="not a small-loop survey"):
        work(order, print)
