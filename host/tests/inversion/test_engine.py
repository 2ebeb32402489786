"""The engine on problems without physics, against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from slingram import InputError
from slingram.inversion.balancing import balance
from slingram.inversion.engine import solve
from slingram.inversion.jacobians import Strips
from slingram.inversion.problem import Bounds, Nuisance, Problem
from slingram.inversion.regularisers import Regulariser, pairs
from slingram.inversion.settings import Settings

SIZE, DATA = 60, 150
PLACES = np.linspace(0, SIZE - 1, DATA)
BLUR = np.exp(-0.5 * ((PLACES[:, None] - np.arange(SIZE)) / 1.5) ** 2) * (
    abs(PLACES[:, None] - np.arange(SIZE)) < 5
)
SLOPES = pairs(np.arange(SIZE - 1), np.arange(1, SIZE), np.ones(1), SIZE)
TRUTH = np.sin(np.arange(SIZE) / 6)
NOISE = np.random.default_rng(0).standard_normal(DATA)


def in_strips(matrix):
    pieces = []
    for rows in np.array_split(np.arange(DATA), 15):
        seen = np.flatnonzero(BLUR[rows].any(axis=0))
        pieces.append((rows, seen[0], matrix[rows, seen[0] : seen[-1] + 1].copy()))
    return Strips(pieces, matrix.shape)


def blurred(observed, error=0.1, banded=True, regulariser=None, **options):
    def forward(model, _):
        return model @ BLUR.T, in_strips(BLUR) if banded else np.tile(BLUR, (len(model), 1, 1))

    observed = np.atleast_2d(observed)
    regulariser = regulariser or Regulariser(SLOPES, 0.0, 0.01)
    start = np.zeros((len(observed), SIZE))
    return solve(
        Problem(
            forward, observed, np.full(observed.shape, error), start, regulariser, tolerance=1e-7, **options
        )
    )


@pytest.mark.parametrize("banded", [False, True])
def test_a_linear_problem_has_the_textbook_answer(banded):
    observed = BLUR @ TRUTH + 0.1 * NOISE
    normal = BLUR.T @ BLUR * 100 + 3 * (SLOPES.T @ SLOPES).toarray() + 0.01 * np.eye(SIZE)
    found = blurred(observed, banded=banded, weight=3.0, widen=False).model[0]
    np.testing.assert_allclose(found, np.linalg.solve(normal, BLUR.T @ observed * 100), atol=1e-6)


def test_offsets_and_the_appraisal_are_those_of_the_whole_posterior():
    design = np.column_stack([np.arange(DATA) % 2, np.arange(DATA) % 3 == 0]) * 1.0
    observed = BLUR @ TRUTH + design @ [5, -3] + 0.1 * NOISE
    found = blurred(observed, weight=3.0, widen=False, nuisance=Nuisance(sparse.csr_array(design)))
    whole, penalty = np.hstack([BLUR, design]) * 10, np.zeros((SIZE + 2, SIZE + 2))
    penalty[:SIZE, :SIZE] = 3 * (SLOPES.T @ SLOPES).toarray() + 0.01 * np.eye(SIZE)
    covariance = np.linalg.inv(whole.T @ whole + penalty)
    np.testing.assert_allclose(found.nuisance, (covariance @ whole.T @ observed * 10)[SIZE:], atol=1e-6)
    np.testing.assert_allclose(found.nuisance_covariance, covariance[SIZE:, SIZE:], rtol=1e-6)
    variance, resolution = found.system.appraise()
    np.testing.assert_allclose(variance, np.diag(covariance)[:SIZE], rtol=1e-6)
    np.testing.assert_allclose(resolution, np.diag(covariance @ whole.T @ whole)[:SIZE], atol=1e-6)


def test_errors_widen_to_the_noise_of_each_class_and_never_narrow():
    classes = np.arange(DATA) % 3
    errors = blurred(BLUR @ TRUTH + NOISE * np.array([0.02, 0.3, 1.0])[classes], classes=classes).errors[0]
    np.testing.assert_allclose(errors[:3], [0.1, 0.3, 1.0], rtol=0.25)


def test_each_group_finds_its_own_weight():
    weights = blurred([BLUR @ TRUTH * size + 0.1 * NOISE for size in (0.3, 10)], banded=False).weight
    assert weights[0] > 10 * weights[1]


def test_a_robust_misfit_shrugs_off_spikes():
    observed = BLUR @ TRUTH + 0.1 * NOISE + 8 * (np.arange(DATA) % 25 == 7)
    plain, robust = (abs(blurred(observed, robust=choice).model - TRUTH).max() for choice in (False, True))
    assert robust < 0.5 * plain


def test_absolute_values_keep_a_step():
    step = 2.0 * (np.arange(SIZE) > 30)
    smooth, blocky = (
        abs(
            blurred(BLUR @ step + 0.1 * NOISE, regulariser=Regulariser(SLOPES, 0.0, 0.01, choice)).model
            - step
        ).mean()
        for choice in (False, True)
    )
    assert blocky < 0.5 * smooth


def test_bounds_hold_and_their_transform_inverts():
    bounds, inside = Bounds(-0.5, 2.0), np.linspace(-0.45, 1.9, 9)
    values, slopes = bounds.apply(bounds.undo(inside))
    np.testing.assert_allclose(values, inside)
    np.testing.assert_allclose(
        slopes, (bounds.apply(bounds.undo(inside) + 1e-7)[0] - values) / 1e-7, rtol=1e-4
    )
    assert -0.5 < blurred(BLUR @ TRUTH + 0.1 * NOISE, bounds=bounds).model.min() < -0.4


def test_balancing_smooths_most_where_resolution_is_widest():
    index = np.arange(SIZE)
    resolution = np.exp(-0.5 * ((index[:, None] - index) / (1 + index[:, None] / 10)) ** 2)
    (factors,) = balance(lambda vectors: (vectors @ resolution.T)[:, None], index[:, None] * 1.0, SLOPES)
    assert factors[:8].mean() < 0.6
    assert factors[-20:].mean() > 1.6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dim": 4}, "--dim must be one of"),
        ({"start": float("nan")}, "--start must be a number"),
        ({"layers": 0}, "--layers must be a whole number"),
        ({"lateral": -1}, "--lateral must be"),
        ({"method": "ln"}, "--dim 2"),
        ({"sharp": True, "dim": 2}, "one dimension"),
        ({"min_resistivity": 50, "max_resistivity": 5}, "below"),
    ],
)
def test_senseless_settings_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**options)
