import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import slingram
from slingram_shared import lin
from slingram_shared.plan import MAX_BLOCKS, MAX_SAMPLES, Plan


def assert_fits(plan, mains):
    assert plan.rate * plan.divider == 48_000_000
    assert plan.rate <= 500_000
    assert all(tone % plan.base == 0 for tone in plan.tones)
    assert plan.blocks * mains % plan.base == 0
    assert plan.turns % 4 == 0
    assert plan.samples <= MAX_SAMPLES
    assert plan.blocks <= MAX_BLOCKS


@given(st.sets(st.integers(3, 1000), min_size=1, max_size=6), st.sampled_from([50, 60]))
def test_any_hundreds_of_hertz_up_to_100_khz_fit_one_receiver(hundreds, mains):
    assert_fits(Plan([100 * n for n in hundreds], 1, mains, 500_000), mains)


@given(st.integers(300, 100_000), st.integers(1, 7), st.sampled_from([50, 60]), st.integers(4000, 500_000))
def test_any_other_plan_fits_or_is_refused(tone, receivers, mains, rate):
    try:
        plan = Plan([tone // 10 * 10], receivers, mains, rate)
    except ValueError as refusal:
        assert "cannot be sampled" in str(refusal)
    else:
        assert_fits(plan, mains)
        assert plan.rate <= rate


def exact(layer, orientation, height):
    row = {"station": 1, "x": 0, "y": 0, "height": height, "orientation": orientation}
    table = pd.DataFrame([row | {"spacing": 1.0, "frequency": 1e4}])
    return slingram.forward(slingram.Earth((layer,)), slingram.Survey(table)).values[0]


def test_lin_conductivity_of_an_em31():
    assert lin.conductivity(2591, 3.66, 9800) == pytest.approx(0.010, rel=1e-3)


def test_the_warning_comes_where_lin_is_a_tenth_low():
    for conductivity, trusted in ((0.25, True), (0.32, False), (30, False), (55, False)):
        reading = exact(slingram.Layer(1 / conductivity), "HCP", 0)
        assert lin.holds(*reading) == trusted
        assert (lin.conductivity(reading[1], 1, 1e4) > 0.89 * conductivity) == trusted


@pytest.mark.parametrize("orientation", ["HCP", "VCP", "PRP"])
def test_apparent_susceptibility_agrees_with_the_layered_solver(orientation):
    inphase = exact(slingram.Layer(1e6, susceptibility=1e-3), orientation, 0.15)[0]
    assert lin.susceptibility(inphase, orientation, 1, 0.15) == pytest.approx(1e-3, rel=2e-3)


def test_blind_pairs_give_no_susceptibility():
    assert lin.susceptibility(10, "PRP", 1, 0) is None
    assert lin.susceptibility(10, "HCP", 1, 1 / np.sqrt(8)) is None
