"""The solver alone: symmetry, adjoints, and closed forms."""

import numpy as np
import pytest
import volume_surveys as made

from slingram import Earth, Layer
from slingram.forward.layered import MU_0
from slingram.forward.volume import Background, Dipoles, Grid, Solver, graded_axis

BACKGROUND = Background([0.03, 0.01, 0.1], [0.5, 4.0])
GRID = Grid(
    np.array([-3, -1.5, -0.6, 0, 0.5, 1.2, 3]), np.array([-2, -1, 0, 0.7, 2]), np.array([0.2, 0.5, 1, 2.0])
)


def ground(seed=0):
    return 0.02 * np.exp(np.random.default_rng(seed).normal(size=GRID.shape))


def coils(conductivity, tolerance):
    solver, dipoles = Solver(GRID, BACKGROUND, conductivity, 1e5, tolerance), Dipoles(GRID, BACKGROUND, 1e5)
    primaries = dipoles.field((-1, 0.2, 0.5), (0, 0, 1)), dipoles.field((1, -0.3, 0.5), (0.6, 0.8, 0))
    return solver, *map(solver.solve, primaries)


def test_the_adjoint_gives_the_same_product_as_the_linearised_forward():
    """J v comes from solving for the field that the change scatters, and Jᵀ u from the receiver's field."""
    solver, source, receiver = coils(ground(), 1e-10)
    change = np.random.default_rng(1).normal(size=GRID.shape)
    currents = GRID.to_edges(change) * source.total
    forward = (receiver.primary * (currents + solver.solve(solver.radiate(currents)).currents)).sum()
    adjoint = (solver.sensitivity(receiver, source) * change).sum()
    assert abs(forward / adjoint - 1) < 1e-9


def test_sensitivities_are_the_derivatives_of_the_reaction():
    def reaction(conductivity):
        solver, source, receiver = coils(conductivity, 1e-10)
        return solver.reaction(receiver, source)

    solver, source, receiver = coils(ground(), 1e-10)
    change = 1e-4 * ground() * np.random.default_rng(1).normal(size=GRID.shape)
    difference = (reaction(ground() + change) - reaction(ground() - change)) / 2
    assert abs(difference / (solver.sensitivity(receiver, source) * change).sum() - 1) < 1e-6


def test_a_reaction_is_reciprocal_and_far_better_than_the_fields():
    solver, source, receiver = coils(ground(), 1e-10)
    exact = solver.reaction(receiver, source)
    assert abs(solver.reaction(source, receiver) / exact - 1) < 1e-9
    solver, source, receiver = coils(ground(), 2e-2)
    assert abs(solver.reaction(receiver, source) / exact - 1) < 5e-4


def test_a_grounded_current_has_the_field_of_direct_current():
    nodes = np.arange(-12.5, 13)
    grid = Grid(nodes, nodes, np.arange(0, 7, 0.5))
    currents = np.zeros(grid.field_shape, complex)
    currents[0, 0, 12, 12] = 1  # A m, along x at (0, -0.5) on the surface
    field = Solver(grid, Background([0.1]), np.full(grid.shape, 0.1), 1e-3).radiate(currents)
    assert field[0, 0, 12, 24].real == pytest.approx(1 / (np.pi * 0.1 * 12**3), rel=0.04)
    assert field[0, 0, 24, 12].real == pytest.approx(-1 / (2 * np.pi * 0.1 * 12**3), rel=0.04)


def test_air_cells_lower_the_surface():
    """Ground that lacks its top 0.5 m reads as ground that the coils are 0.5 m farther from."""
    wide = graded_axis(-60, 60, lambda at: np.hypot(0.4, 0.25 * at))
    grid, background = Grid(wide, wide, np.linspace(0, 0.5, 4)), Background([0.1])
    solver, dipoles = Solver(grid, background, np.zeros(grid.shape), 2e4), Dipoles(grid, background, 2e4)
    reaction = solver.reaction(*(solver.solve(dipoles.field((x, 0, 1), (0, 0, 1))) for x in (-1, 1)))
    low, high = made.readings(Earth((Layer(10),)), made.plan([(0, 0)], (1.0, 1.5), (2e4,)))
    assert 1e6j * 2 * np.pi * 2e4 * MU_0 * 4 * np.pi * 2**3 * reaction == pytest.approx(high - low, rel=0.02)


def test_an_axis_keeps_its_fixed_nodes_and_follows_the_wanted_size():
    nodes = graded_axis(0, 100, lambda at: 0.01 + 0.3 * at, [7, 200])
    assert {0, 7, 100} <= set(nodes) and nodes[-1] == 100
    share = np.diff(nodes) / (0.01 + 0.3 * (nodes[1:] + nodes[:-1]) / 2)
    assert share.min() > 0.8 and share.max() < 1.05
