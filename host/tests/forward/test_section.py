"""The 2.5D forward model, against exact layers, the 3D solver, outside references and differences."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import slingram
from slingram import Block, Earth, InputError, Layer, Survey
from slingram.forward.layered import MU_0, LayeredForward
from slingram.forward.section import wavenumbers
from slingram.forward.section.couplings import Couplings
from slingram.forward.section.line import pairs_on_line, plan_windows
from slingram.forward.section.mesh import Fineness, Section
from slingram.forward.section.rigorous import Rigorous

ORIENTATIONS = ("HCP", "VCP", "PRP")
TOPS = np.array([0, 0.3, 0.8, 1.6, 3.0])
FINE = Fineness(cell=0.4, top=0.2, margin=1.0, growth=0.4, wavenumbers=7)


def table(x=(0.0,), heights=(0.0, 1.0), orientations=ORIENTATIONS, frequency=20e3, **columns):
    rows = pd.DataFrame(product(x, heights, orientations), columns=["x", "height", "orientation"])
    return rows.assign(station=pd.factorize(rows["x"])[0], y=0.0, spacing=2.0, frequency=frequency, **columns)


def window_for(rows, background, boom=1.0, surface=None):
    section = Section(np.arange(-6.0, 6.1, 2), TOPS, surface)
    pairs = pairs_on_line(rows, rows["x"].to_numpy(), np.full(len(rows), boom, complex))
    (window,) = plan_windows(section, pairs, background, FINE)
    return window


def exact(rows, conductivity):
    return LayeredForward(rows).predict(conductivity, np.diff(TOPS))[0]


def complex_ppm(survey):
    return survey.values @ [1, 1j]


def test_the_wavenumbers_integrate_decaying_exponentials():
    nodes = wavenumbers.nodes(7, 2.0, 100.0, oblique=False)
    (weights,) = wavenumbers.weights(nodes, 2.0, 100.0, np.zeros(1), odd=False)
    paths = np.array([2.0, 3.3, 11.0, 47.0])
    np.testing.assert_allclose(np.exp(-np.outer(paths, nodes)) @ weights, 1 / paths, rtol=3e-3)


@pytest.mark.parametrize(
    ("boom", "heights"), [(1, (0, 1)), (-1, (0.5,)), (np.exp(0.8j), (0.5,)), (1j, (0.5,))]
)
def test_the_bare_elements_give_the_layered_response(boom, heights):
    """Without the correction, which would hide a wrong sign or factor."""
    rows, layers = table(heights=heights), np.array([0.02, 0.1, 0.1, 0.03, 0.05])
    window = window_for(rows, layers, boom)
    mesh = window.mesh
    solver = Rigorous(
        mesh,
        Couplings.of(window.pairs, mesh, window.spectrum),
        window.spectrum.nodes,
        2 * np.pi * 20e3 * MU_0,
    )
    cells = np.tile(layers[np.searchsorted(TOPS, mesh.depths[:-1], side="right") - 1], (len(mesh.x) - 1, 1))
    np.testing.assert_allclose(solver(cells)[0], exact(rows, layers)[window.rows], rtol=0.025)


def test_layers_unlike_the_reference_read_true():
    rows, layers = table(), np.array([0.2, 0.01, 0.05, 0.002, 0.04])
    window = window_for(rows, np.full(5, 0.02))
    _, readings, _ = window.respond(np.tile(layers, (6, 1)), "exact")
    np.testing.assert_allclose(readings, exact(rows, layers)[window.rows], rtol=0.004)


@pytest.mark.parametrize("slope", [0.3, -0.6])
def test_a_uniform_slope_reads_as_level_ground(slope):
    """Layers of one vertical thickness are thinner, square to a slope, by its cosine."""
    rows, layers = table(heights=(0.3, 1.0)), np.array([0.02, 0.02, 0.1, 0.1, 0.03])
    window = window_for(rows, np.full(5, 0.04), surface=(np.array([-1.0, 1.0]), np.array([-slope, slope])))
    _, readings, _ = window.respond(np.tile(layers, (6, 1)), "exact")
    level = LayeredForward(rows).predict(layers, np.diff(TOPS) / np.hypot(1, slope))[0]
    np.testing.assert_allclose(readings, level[window.rows], rtol=0.02)


@pytest.mark.parametrize(("method", "contrast", "within"), [("exact", 1.0, 1e-4), ("ln", 0.02, 0.03)])
def test_the_jacobian_matches_finite_differences(method, contrast, within):
    """LN's leaves out how a cell changes the tensors, so it is held only near the background."""
    random, ridge = np.random.default_rng(3), (np.array([-4.0, 0, 4]), np.array([0.8, 0, 0.5]))
    window = window_for(table(x=(-0.5, 0.7), heights=(0.2,)), np.full(5, 0.05), surface=ridge)
    model, direction = (
        np.log(0.05) + contrast * random.standard_normal((6, 5)),
        random.standard_normal((6, 5)),
    )
    window, _, jacobian = window.respond(np.exp(model), method)
    above, below = (window.respond(np.exp(model + step * direction), method)[1] for step in (3e-3, -3e-3))
    wanted = (above - below) / 6e-3
    found = np.einsum("rkcl,cl->rk", jacobian, direction) @ [1, 1j]
    assert abs(found - wanted).max() < within * abs(wanted).max()


def test_a_lean_window_keeps_the_whole_sensitivity():
    window = window_for(table(heights=(0.5,)), np.full(5, 0.05))
    window, _, whole = window.respond(np.full((6, 5), 0.05), "exact")
    part = replace(window, seen=slice(1, 5)).respond(np.full((6, 5), 0.05), "exact")[2]
    np.testing.assert_allclose(part.sum(axis=2), whole.sum(axis=2), rtol=1e-9)


def test_a_block_as_wide_as_the_ground_is_a_layer():
    survey = Survey(table(heights=(0.5,)))
    wide = Earth((Layer(100),), (Block((-np.inf, np.inf), (1, 2), 10),))
    layers = Earth((Layer(100, 1), Layer(10, 1), Layer(100)))
    found, wanted = (complex_ppm(slingram.forward(earth, survey)) for earth in (wide, layers))
    np.testing.assert_allclose(found, wanted, rtol=0.003)


@pytest.mark.parametrize("gap", [1e-15, 1e-5])
def test_a_hairline_between_faces_changes_nothing(gap):
    survey = Survey(table(heights=(0.5,), orientations=("HCP",)))
    halves = Block((-np.inf, 0.3), (1, 2), 10), Block((0.3 + gap, np.inf), (1, 2), 10)
    split = Earth((Layer(100, 1 + gap), Layer(100)), halves)
    layers = Earth((Layer(100, 1), Layer(10, 1), Layer(100)))
    found, wanted = (complex_ppm(slingram.forward(earth, survey)) for earth in (split, layers))
    np.testing.assert_allclose(found, wanted, rtol=0.005)


def test_a_block_in_an_insulator_reads_true():
    survey, air = Survey(table(heights=(0.5,), orientations=("HCP",))), 1e14
    wide = Earth((Layer(air),), (Block((-np.inf, np.inf), (1, 2), 10),))
    layers = Earth((Layer(air, 1), Layer(10, 1), Layer(air)))
    found, wanted = (complex_ppm(slingram.forward(earth, survey)) for earth in (wide, layers))
    np.testing.assert_allclose(found, wanted, rtol=0.005)


def test_metal_and_cliffs_are_refused():
    rows = table(x=(0.0, 0.002), heights=(0.5,), orientations=("HCP",))
    with pytest.raises(InputError, match="skin too thin"):
        slingram.forward(Earth((Layer(100),), (Block((-9, 9), (1, 2), 1e-7),)), Survey(rows))
    with pytest.raises(InputError, match="smooth that column"):
        slingram.forward(Earth((Layer(100),)), Survey(rows.assign(elevation=[10, 10.03])), dim=2)


@pytest.mark.parametrize("azimuth", [90, 220])
def test_a_block_reads_as_a_long_one_does_in_three_dimensions(azimuth):
    survey = Survey(table(x=(-1.2,), heights=(0.6,), azimuth=azimuth))
    block = Block((-1, 1.5), (0.5, 1.7), 15)
    flat, long = (
        complex_ppm(slingram.forward(Earth((Layer(80),), (own,)), survey))
        for own in (block, replace(block, y=(-25, 25)))
    )
    np.testing.assert_allclose(flat, long, rtol=0.015)


@pytest.mark.parametrize(
    ("name", "frequency"), [("offsets-line", 40e3), ("one-block", 30e3), ("two-blocks", 3e3)]
)
def test_blocks_match_the_references(reference, name, frequency):
    survey = slingram.read(reference / name / "clean.csv")
    rows = survey.table
    survey = survey.select(((rows["frequency"] == frequency) & rows["x"].between(-30, 12)).to_numpy())
    found = complex_ppm(slingram.forward(reference / name / "model.toml", survey))
    np.testing.assert_allclose(found, complex_ppm(survey), rtol=0.01)


def test_the_command_keeps_rows_in_order_and_refuses_what_it_cannot_model(cli, tmp_path):
    rows = table(x=(12.0, -1.0), heights=(1.0,), orientations=("HCP",))
    rows.to_csv(tmp_path / "table.csv", index=False)
    model = "[[layer]]\nresistivity = 100\n{}\n[[block]]\nx = [-5, 3]\nz = [1, 3]\nresistivity = 10\n"
    (tmp_path / "model.toml").write_text(model.format(""))
    (tmp_path / "wave.toml").write_text(model.format("permittivity = 9"))
    cli(
        "forward",
        tmp_path / "model.toml",
        tmp_path / "table.csv",
        "-o",
        tmp_path / "out.csv",
        "--method",
        "ln",
    )
    out = pd.read_csv(tmp_path / "out.csv")
    assert out["x"].tolist() == [12, -1]
    assert out["quadrature_ppm"][1] > 1.3 * out["quadrature_ppm"][0]
    refusal = cli(
        "forward", tmp_path / "wave.toml", tmp_path / "table.csv", "-o", tmp_path / "no.csv", status=2
    )
    assert "displacement currents" in refusal.stderr
    assert not (tmp_path / "no.csv").exists()
