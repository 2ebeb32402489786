"""`forward` with finite blocks."""

from dataclasses import replace

import numpy as np
import pytest
import volume_surveys as made
from volume_peers import Peer, layered_ppm

import slingram
from slingram import Block, Earth, InputError, Layer, Survey
from slingram.forward.volume import blocks, budget
from slingram.survey.boom import boom_directions
from slingram.survey.earth_file import read_model

ALL = ("HCP", "VCP", "PRP")
HOST = (Layer(100),)
FAR = (-1e5, 1e5)


def worst(values, exact):
    return abs(values / exact - 1).max()


@pytest.mark.parametrize(("name", "half_length"), [("offsets-line", 200), ("two-blocks", 2000)])
def test_long_blocks_read_as_infinite_ones(reference, name, half_length):
    survey = slingram.read(reference / name / "clean.csv")
    survey = survey.select(
        (survey.column("frequency") == survey.column("frequency").max()) & (survey.station_index % 3 == 1)
    )
    earth = made.lengthened(read_model(reference / name / "model.toml"), half_length)
    assert worst(made.readings(earth, survey), survey.values @ [1, 1j]) < 0.01


@pytest.mark.parametrize("height", [0.0, 1.0])
def test_a_wide_slab_on_the_grid_reads_as_empymods_layer(height):
    survey = made.plan([(0, 0)], (height,), orientations=ALL, azimuth=30)
    earth = Earth((Layer(50, 1), Layer(200)), (Block((-300, 300), (0, 2), 10, (-300, 300)),))
    assert blocks.plan(earth, survey)[0].grid is not None
    exact = [layered_ppm([10, 200], [2], row) for row in survey.table.itertuples()]
    assert worst(made.readings(earth, survey), exact) < 0.005


def test_the_anomaly_of_a_finite_block_is_emg3ds():
    block, survey = Block((-1, 2), (0.5, 2), 10, (-1, 1)), made.plan([(0, 0.5)])
    host = made.readings(Earth(HOST), survey)
    theirs = Peer(100, block, survey.table, 0.25).readings(survey.table)
    assert worst(made.readings(Earth(HOST, (block,)), survey) - host, theirs - host) < 0.02


def test_a_small_cube_of_metal_ore_converges():
    earth = Earth((Layer(1000),), (Block((-1, 1), (0.5, 2), 0.02, (-1, 1)),))
    survey = made.plan([(1, 0.3)], orientations=("HCP", "PRP"))
    assert worst(made.readings(earth, survey), blocks.block_readings(earth, survey, fineness=1.4)) < 0.005


def test_blocks_that_are_layers_keep_the_soils_susceptibility():
    survey = made.plan([(0, 0)], (0.1,), orientations=ALL)
    earth = Earth((Layer(100, 1, 1e-3), Layer(30)), (Block(FAR, (0.5, 1e9), 5, FAR),))
    layers = Earth((Layer(100, 0.5, 1e-3), Layer(5, 0.5, 1e-3), Layer(5)))
    assert worst(made.readings(earth, survey), made.readings(layers, survey)) < 1e-6


def test_the_later_block_holds_and_one_without_y_is_infinite():
    survey, hole = made.plan([(1, 0)], orientations=ALL), Block((0, 2), (0.5, 2), 100, FAR)
    cut = made.readings(Earth(HOST, (Block((-2, 2), (0.5, 2), 10), hole)), survey)
    assert worst(cut, made.readings(Earth(HOST, (Block((-2, 0), (0.5, 2), 10, FAR),)), survey)) < 0.005


def test_a_block_out_of_sight_changes_nothing():
    survey = made.plan([(0, 0), (5e5, 6e6)])
    moved = replace(made.BODY, x=(5e5 - 3, 5e5 + 3), y=(6e6 - 2, 6e6 + 2))
    both = made.readings(Earth(HOST, (moved,)), survey)
    assert both[0] == made.readings(Earth(HOST), survey)[0]
    assert both[1] == pytest.approx(made.readings(made.EARTH, made.plan([(10, 4)]))[0], rel=1e-4)


def test_turning_boom_and_block_together_changes_nothing():
    east = made.readings(made.EARTH, made.plan([(8, 3)], orientations=ALL, azimuth=70))
    turned = Earth(HOST, (replace(made.BODY, x=(-6, -2), y=(7, 13)),))
    assert worst(made.readings(turned, made.plan([(-3, 8)], orientations=ALL, azimuth=-20)), east) < 1e-3
    assert (
        abs(made.readings(made.EARTH, made.plan([(8, 3)], orientations=ALL, azimuth=0)) / east - 1).min()
        > 0.01
    )


def test_without_an_azimuth_the_boom_follows_the_line_or_x():
    table = made.plan([(0, 0), (0, 1), (0, 1), (0, 2), (1, 2), (1, 1), (1, 0)]).table.drop(columns="azimuth")
    lines = table.assign(line=[1, 1, 1, 1, 2, 2, 2])
    assert boom_directions(Survey(lines)) == pytest.approx([1j] * 4 + [-1j] * 3)
    assert boom_directions(Survey(table)) == pytest.approx([1] * 7)
    assert boom_directions(Survey(table[:4])) == pytest.approx([1j] * 4)
    assert boom_directions(Survey(lines.assign(azimuth=[270, *[np.nan] * 6])))[:2] == pytest.approx([-1, 1j])


@pytest.mark.parametrize(
    ("earth", "frequency", "cause"),
    [
        (Earth(HOST, (replace(made.BODY, resistivity=1e-7),)), 1e4, "times as conductive"),
        (Earth((Layer(100, susceptibility=0.5),), (made.BODY,)), 1e4, "susceptibility"),
        (Earth((Layer(100, permittivity=9),), (made.BODY,)), 1e4, "displacement currents"),
        (made.EARTH, 1e6, "300 kHz"),
        (Earth(HOST, [replace(made.BODY, x=(k / 99, 9)) for k in range(201)]), 1e4, "at most 200"),
    ],
)
def test_what_3d_cannot_model_is_refused(earth, frequency, cause):
    with pytest.raises(InputError, match=cause):
        slingram.forward(earth, made.plan([(8, 3)], frequencies=(frequency,)))


def test_a_run_past_the_free_memory_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(budget, "free_memory", lambda: 1e5)
    monkeypatch.setattr(blocks, "Solver", None)
    with pytest.raises(InputError, match=r"would take about .* GiB .* would fit"):
        slingram.forward(made.EARTH, made.plan([(8, 3)]))


def test_the_command_takes_finite_blocks(cli, tmp_path):
    model, table, survey = tmp_path / "model.toml", tmp_path / "plan.csv", made.plan([(8, 3), (0, 0)])
    model.write_text(
        "[[layer]]\nresistivity=100\n[[block]]\nx=[7,13]\ny=[2,6]\nz=[0.5,2.5]\nresistivity=10\n"
    )
    survey.table.to_csv(table, index=False)
    cli("forward", model, table, "-o", tmp_path / "out.csv")
    assert (
        worst(slingram.read(tmp_path / "out.csv").values @ [1, 1j], made.readings(made.EARTH, survey)) < 1e-4
    )
