"""Which surveys become logs, sections and maps, and where their columns go."""

import numpy as np
import pandas as pd
import pytest
from report.made_up import COILS, SHAPES, ground, result_at, walked

import slingram
from slingram.report.geometry.cuts import cuts_of
from slingram.report.geometry.layout import lay_out
from slingram.report.geometry.raster import Grid, Raster
from slingram.report.geometry.strip import strip_of
from slingram.report.geometry.track import along
from slingram.report.series import series_of
from slingram.report.view import View


def cuts(result):
    return cuts_of(result.cells, lay_out(result.cells, result.dim), result.dim)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_layout_suits_the_survey(shape):
    kind, make = SHAPES[shape]
    result = make()
    assert lay_out(result.cells, result.dim).kind == kind


@pytest.mark.parametrize(("shape", "count"), [("there and back", 1), ("two lines", 2), ("line in time", 3)])
def test_each_line_and_epoch_is_one_section(shape, count):
    assert len(cuts(SHAPES[shape][1]())) == count


def test_a_long_walked_loop_is_one_section_and_no_map():
    angle = np.linspace(0, 2 * np.pi, 2700)
    y = 500 * np.sin(angle)
    (cut,) = cuts(result_at(20 * np.cos(angle) + y**2 / 1500, y, coils=COILS[:1]))
    assert np.ptp(cut.position) == pytest.approx(2140, rel=0.02)


def test_a_real_loop_over_sea_ice_is_no_map(field):
    stations = slingram.read(field / "em31/041118A.R31").stations
    assert len(cuts(result_at(stations["x"], stations["y"], coils=COILS[:1]))) == 1


def test_gps_jitter_does_not_lengthen_a_curved_line():
    angle = np.linspace(0, 2, 3000)
    x, y = 100 * np.array([np.cos(angle), np.sin(angle)]) + np.random.default_rng(0).normal(0, 0.3, (2, 3000))
    assert np.ptp(along(pd.DataFrame({"x": x, "y": y}))[0]) == pytest.approx(200, rel=0.015)


def test_a_strip_averages_repeats_and_leaves_a_gap_open():
    x = np.array([*range(10), 0, *range(40, 50)], dtype=float)
    cells = result_at(x).cells
    cells.resistivity[[0, 10]] = [[10], [1000]]
    strip = strip_of(cells, x, 1000)
    np.testing.assert_allclose(strip.cells.resistivity[0], 100)
    assert (strip.right[9], strip.left[10]) == (9.5, 39.5)


def test_a_raster_gives_back_a_plane_at_utm_coordinates():
    x, y = walked(jitter=0.2, origin=(500_000, 9_900_000))
    grid = Grid.around(x, y)
    image = Raster.of(x, y, grid)(2 * (x - 500_000) - (y - 9_900_000))
    east, north = (values.reshape(grid.shape) for values in grid.centres(np.arange(image.size)))
    east, north = east - 500_000, north - 9_900_000
    inner = (abs(east - 20) < 18) & (abs(north - 16) < 15)
    np.testing.assert_allclose(image[inner], (2 * east - north)[inner], atol=1e-6)


def test_cuts_across_an_area_hold_the_ground_under_them():
    found = cuts(SHAPES["area"][1]())
    assert [round(float(np.ptp(cut.position)), -1) for cut in found] == [40, 30]
    for cut in found:
        x, y = (cut.cells.columns[[name]].to_numpy() for name in "xy")
        np.testing.assert_allclose(cut.cells.resistivity, ground(x, y, cut.cells.top), rtol=0.04)


def test_scattered_gps_heights_are_told_from_true_terrain():
    x, y = walked(30, 160)
    drift = np.random.default_rng(0).normal(0, 1, 30).repeat(160)
    across = cuts(result_at(x, y, elevation=y / 10 + drift))[1]
    assert 0.5 < across.scatter < 1.2
    assert not cuts(result_at(x, y, elevation=2 * np.sin(y / 5)))[1].scatter


def test_both_cuts_of_a_3d_model_pass_through_its_body():
    assert [cut.cells.resistivity.min() for cut in cuts(SHAPES["3D"][1]())] == pytest.approx([5, 5])


def test_readings_find_their_place_on_a_2d_models_lines():
    which, position = View(SHAPES["2D"][1]()).on_tracks
    np.testing.assert_array_equal(which, np.repeat([0, 1], 30))
    np.testing.assert_allclose(position, np.tile(np.arange(30), 2), atol=1e-9)


def test_measured_heights_make_a_low_and_a_high_series():
    survey = result_at(np.arange(30.0), heights=(0.2, 1.2)).survey
    survey.table["height"] += np.random.default_rng(0).uniform(-0.1, 0.1, len(survey))
    assert [(len(one.rows), round(one.height, 1)) for one in series_of(survey)] == [(30, 0.2), (30, 1.2)] * 6
