import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slingram import InputError, Survey
from slingram.survey.calibration_file import apply_calibration, load_calibration, save_calibration
from slingram_shared.calibration import Calibration, CalibrationError, ChannelCalibration, preset
from slingram_shared.wire_set import WireSet

SAMPLE = Path(__file__).resolve().parents[3] / "samples/calibration-v1.json"
COIL = ("HCP", 1.0, 14600)
CHANNELS = st.builds(
    lambda **constants: ChannelCalibration(*COIL, **constants),
    gain=st.floats(0.1, 40),
    phase_degrees=st.floats(-180, 180),
    inphase_ppm=st.floats(-1e4, 1e4),
    quadrature_ppm=st.floats(-1e4, 1e4),
    inphase_ppm_per_kelvin=st.floats(-20, 20),
    reference_celsius=st.integers(0, 40),
)


def test_the_equation_by_hand():
    channel = ChannelCalibration(*COIL, gain=2, phase_degrees=90, inphase_ppm=5, quadrature_ppm_per_kelvin=3)
    assert channel.apply(10 + 1j, 30) == pytest.approx(-2 - 5 + (20 - 30) * 1j)


@given(CHANNELS, CHANNELS)
def test_composing_is_applying_in_turn_on_host_and_meter(first, second):
    expected = second.apply(first.apply(300 - 70j, 33), 33)
    assert first.then(second).apply(300 - 70j, 33) == pytest.approx(expected, abs=1e-6)
    assert first.apply(first.distort(expected, 33), 33) == pytest.approx(expected, abs=1e-6)
    stored = WireSet(Calibration([first], raw=True).to_wire()).then([second], "both")
    assert stored.correction(["HCP", 1000, 14600]).apply(300 - 70j, 33) == pytest.approx(expected, abs=0.5)


@given(CHANNELS)
def test_the_wire_keeps_the_id_and_notices_any_change(channel):
    wire = json.loads(json.dumps(Calibration([channel], raw=True).to_wire()))
    assert Calibration.from_wire(wire).id == wire["id"]
    wire["rows"][0][5] += 1
    with pytest.raises(CalibrationError, match="checksum"):
        Calibration.from_wire(wire)


def test_one_channels_constants_never_serve_another():
    calibration = Calibration([ChannelCalibration(*COIL, gain=2)])
    assert calibration.find("HCP", 1.0004, 14600.2).gain == 2
    assert not any(
        calibration.find(*other) for other in [("VCP", 1, 14600), ("HCP", 0.5, 14600), ("HCP", 1, 14500)]
    )


def test_presets_hold_thiessons_constants():
    assert preset("cs60").find("VCP", 0.6, 27960).apply(148.2 - 61.8j) == pytest.approx(35)
    ce120 = preset("ce120").find("PRP", 1.2, 1.56e6)
    assert ce120.apply((34_701 - 43_200j) * np.exp(-1j * np.radians(2))) == pytest.approx(3.1)


def test_a_first_release_file_opens_and_is_written_the_same(tmp_path):
    calibration = load_calibration(SAMPLE)
    assert calibration.id == json.loads(SAMPLE.read_text())["checksum"]
    assert calibration.find(*COIL).apply(1000j, 25) == pytest.approx(-138.32 + 1079.84j, abs=0.01)
    save_calibration(calibration, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(SAMPLE.read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_in_any_encoding(tmp_path, encoding):
    (tmp_path / "c.json").write_bytes(SAMPLE.read_text().replace("bench", "été").encode(encoding))
    assert load_calibration(tmp_path / "c.json").name == "été"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"gain": 1.05', '"gain": 1.06', "checksum"),
        ('"gain": 1.05', '"gian": 1.05', "gian"),
        ('"gain": 1.05', '"gain": NaN', "gain"),
        ('"version": 1', '"version": 2', "version"),
        ('"raw": true', '"raw": yes', "line 6"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    (tmp_path / "c.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path / "c.json")


def test_a_correction_works_on_ppm_and_a_raw_set_on_digits():
    table = pd.DataFrame({"spacing": [1.0, 2.0], "inphase_ppm": 10.0, "quadrature_ppm": 20.0})
    table = table.assign(station=1, x=0, y=0, height=0, orientation="HCP", frequency=14600)
    survey = Survey(table.assign(raw_inphase=1.0, raw_quadrature=2.0, raw_error=0.5))
    channels = [ChannelCalibration(*COIL, gain=3, inphase_ppm=1)]
    corrected, redone = (apply_calibration(survey, Calibration(channels, raw=raw)) for raw in (False, True))
    assert corrected.values.tolist() == [[29, 60], [10, 20]]
    assert (redone.values[0].tolist(), redone.errors[0].tolist()) == ([2, 6], [1.5, 1.5])
    assert "HCP 2 m" in corrected.notes[-1]
    with pytest.raises(InputError, match="the survey has"):
        apply_calibration(survey, preset("ce120"))
