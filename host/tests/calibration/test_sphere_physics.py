import numpy as np
import pytest
from calibration.made import over, places

from slingram import Earth, Layer
from slingram.forward.sphere import coupling, response_factors, sphere_response

AXES = {"HCP": ([0, 0, 1], [0, 0, 1]), "VCP": ([0, 1, 0], [0, 1, 0]), "PRP": ([0, 0, 1], [1, 0, 0])}


def dipole(moment, offset):
    distance = np.linalg.norm(offset)
    return (3 * np.dot(moment, offset) * np.array(offset) / distance**2 - moment) / (4 * np.pi * distance**3)


@pytest.mark.parametrize("orientation", AXES)
@pytest.mark.parametrize("conductivity", [1e5, 3.5e7, np.inf])
def test_a_small_sphere_is_the_textbook_dipole(orientation, conductivity):
    radius, centre, (moment, axis) = 0.004, np.array([0.4, 0.3, 0.5]), AXES[orientation]
    size = radius * np.sqrt(2j * np.pi * 3e4 * 4e-7 * np.pi * min(conductivity, 1e25))
    induced = -2 * np.pi * radius**3 * (1 + 3 / size**2 - 3 / (size * np.tanh(size))) * dipole(moment, centre)
    expected = 1e6 * dipole(induced, [1.2, 0, 0] - centre) @ axis / dipole([0, 0, 1], [1.2, 0, 0])[2]
    assert sphere_response(orientation, 1.2, 3e4, centre, radius, conductivity) == pytest.approx(
        expected, 1e-3
    )


@pytest.mark.parametrize("moment", np.eye(3))
def test_no_field_enters_a_perfect_conductor(moment):
    source = np.array([0.9, -0.7, 1.1])
    for point in np.random.default_rng(0).normal(size=(5, 3)):
        point /= np.linalg.norm(point)
        secondary = coupling(source, moment, point, point, 1.0, np.ones(80)) / (4 * np.pi)
        assert secondary == pytest.approx(-dipole(moment, point - source) @ point, abs=1e-9)


def test_multipoles_have_their_limits_at_low_and_high_frequency():
    n, square = np.arange(1, 5), 2j * np.pi * 4e-7 * np.pi * 1e6 * 0.05**2
    assert response_factors(4, 0.05, 1e6, 0.01) == pytest.approx(
        0.01 * square / (2 * n + 1) / (2 * n + 3), 1e-3
    )
    assert 1 - response_factors(4, 0.05, 1e6, 1e9) == pytest.approx((2 * n + 1) / np.sqrt(1e9 * square), 2e-3)


@pytest.mark.parametrize("orientation", AXES)
def test_a_huge_sphere_below_reads_as_metal_ground_does(orientation):
    ground = over(Earth((Layer(1e-7),)), places([(orientation, 1.0, 1e5)], height=[1.0]))[0]
    small, large = (sphere_response(orientation, 1.0, 1e5, [0.5, 0, -1 - size], size) for size in (20, 40))
    assert 2 * large - small == pytest.approx(ground, 0.015)  # with the curvature extrapolated away
