import itertools

import empymod
import numpy as np
import pandas as pd
import pytest
import sommerfeld
from numpy.testing import assert_allclose
from scipy import special

from slingram import Earth, InputError, Layer
from slingram.forward.fullwave import FullWaveForward, needs_full_wave, stated_permittivity
from slingram.forward.fullwave.fields import ReflectedFields
from slingram.forward.layered import MU_0, LayeredForward

ORIENTATIONS = ["HCP", "VCP", "PRP"]
SOIL = [1 / 34, 1 / 121, 1 / 50], [0.3, 0.9], [8e-4 - 5e-5j, 2e-4, 0], [83 - 20j, 12, 30 - 3j]


def coils(spacings, frequencies, heights, orientations=ORIENTATIONS, **more):
    rows = itertools.product(orientations, spacings, frequencies, heights)
    return pd.DataFrame(rows, columns=["orientation", "spacing", "frequency", "height"]).assign(**more)


def predict(table, conductivity, thickness, susceptibility=None, permittivity=None):
    return FullWaveForward(table).predict(conductivity, thickness, susceptibility, permittivity=permittivity)[
        0
    ]


@pytest.mark.parametrize("seed", range(6))
def test_random_ground_matches_real_axis_quadrature(seed):
    random = np.random.default_rng(seed)
    layers = 1 + seed
    ground = (
        10 ** random.uniform(-4, 0.7, layers),
        10 ** random.uniform(-1.5, 1, layers - 1),
        10 ** random.uniform(-5, -1, layers) * (1 - 0.1j),
        10 ** random.uniform(0, 3, layers) * (1 - 0.3j * random.random(layers)),
    )
    table = coils([0.6, 4.49], [3e3, 3e5, 3e6], [0.07, 1.5])
    expected = [sommerfeld.reading(*row, ground, panels=400) for row in table.to_numpy()]
    assert_allclose(predict(table, *ground), expected, rtol=5e-5)


@pytest.mark.parametrize(("orientation", "code", "sign"), [("HCP", 66, 1), ("VCP", 55, 1), ("PRP", 46, -1)])
@pytest.mark.parametrize("frequency", [3e4, 1.56e6, 3e6])
def test_matches_empymod(orientation, code, sign, frequency):
    conductivity, thickness, kappa, epsilon = SOIL[0], SOIL[1], np.real(SOIL[2]), np.real(SOIL[3])
    spacing, height = 1.2, 0.24
    field = empymod.dipole(
        [0, 0, -height],
        [spacing, 0, -height],
        np.r_[0, np.cumsum(thickness)],
        np.r_[1e14, np.reciprocal(conductivity)],
        frequency,
        ab=code,
        epermH=np.r_[1, epsilon],
        mpermH=np.r_[1, 1 + kappa],
        xdirect=None,
        htarg={"dlf": "key_401_2009"},
        verb=0,
    )
    expected = sign * complex(field) * 2j * np.pi * frequency * MU_0 * -4e6 * np.pi * spacing**3
    table = coils([spacing], [frequency], [height], [orientation])
    assert predict(table, conductivity, thickness, kappa, epsilon)[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("conductivity", [1e-3, 0.1, 5.0, 300.0])
def test_coils_on_a_half_space_match_the_closed_form(conductivity):
    spacing, frequency = 10.0, 5e4
    x = spacing * np.sqrt(2j * np.pi * frequency * MU_0 * conductivity)
    expected = [
        2 / x**2 * (9 - (9 + 9 * x + 4 * x**2 + x**3) * np.exp(-x)) - 1,
        2 * (1 - 3 / x**2 + (3 + 3 * x + x**2) * np.exp(-x) / x**2) - 1,
        x**2 * (special.iv(1, x / 2) * special.kv(1, x / 2) - special.iv(2, x / 2) * special.kv(2, x / 2)),
    ]
    assert_allclose(
        predict(coils([spacing], [frequency], [0]), [conductivity], []) / 1e6, expected, rtol=5e-5
    )


def test_coils_on_a_lossless_dielectric_match_the_closed_form():
    # Wait's field of a vertical dipole in the boundary between two half-spaces.
    spacing, frequency, permittivity = 10.0, 3e6, 81
    air = 2j * np.pi * frequency / sommerfeld.LIGHT * spacing
    ground = air * np.sqrt(permittivity)
    term = [(9 + 9 * x + 4 * x**2 + x**3) * np.exp(-x) for x in (air, ground)]
    expected = 2 * (term[0] - term[1]) / (ground**2 - air**2) - (1 + air + air**2) * np.exp(-air)
    table = coils([spacing], [frequency], [0], ["HCP"])
    assert predict(table, [1e-14], [], None, [permittivity])[0] / 1e6 == pytest.approx(expected, rel=1e-5)


def test_without_a_permittivity_it_is_the_quasi_static_model_up_to_300_khz():
    table = coils([0.32, 3.66], [1e3, 3e5], [0, 1, 30])
    assert_allclose(predict(table, *SOIL[:3]), LayeredForward(table).predict(*SOIL[:3])[0], rtol=2e-4)


def test_displacement_currents_come_with_a_permittivity_or_a_high_frequency():
    table = coils([3.66], [3e5, 3.01e5], [1], ["VCP"])
    unstated, stated = predict(table, [0.01], []), predict(table, [0.01], [], None, [1])
    assert abs(stated[0] - unstated[0]) > 100
    assert stated[1] == unstated[1]
    assert needs_full_wave(table)
    assert not needs_full_wave(table[:1].assign(loop_radius=np.nan))
    assert needs_full_wave(table[:1].assign(loop_radius=0.1))
    assert stated_permittivity(Earth((Layer(10, 1), Layer(10)))) is None
    assert stated_permittivity(Earth((Layer(10, 1, loss=2), Layer(10, permittivity=9)))) == [1 - 2j, 9]


@pytest.mark.parametrize("frequency", [1e4, 3e6])
def test_jacobian_matches_finite_differences(frequency):
    forward = FullWaveForward(coils([1.2], [frequency], [0, 0.5]))
    sigma, depth, kappa, epsilon = map(np.array, SOIL)

    def readings(step):
        values = forward.predict(
            sigma * np.exp(step[:3]),
            depth * np.exp(step[3:5]),
            kappa + step[5:8],
            permittivity=epsilon + epsilon.real * np.expm1(step[8:]),
        )[0]
        return np.column_stack([values.real, values.imag])

    by = ("thickness", "susceptibility", "permittivity")
    jacobian = forward.linearise(sigma, depth, kappa, by=by, permittivity=epsilon)[1][0]
    assert jacobian.shape == (6, 2, 11)
    for column, step in enumerate(1e-3 * np.eye(11)):
        expected = (readings(step) - readings(-step)) / 2e-3
        assert_allclose(jacobian[..., column], expected, atol=2e-3 + 1e-5 * abs(expected).max())
    some = forward.linearise(sigma, depth, kappa, by=("permittivity",), permittivity=epsilon)[1][0]
    assert_allclose(some, jacobian[..., [0, 1, 2, 8, 9, 10]])


def test_slots_and_many_soundings_have_the_quasi_static_models_layout():
    table = coils([1.0, 2.0], [1e4], [0.1, 1])
    random = np.random.default_rng(1)
    conductivity, slots = 10 ** random.uniform(-3, 0, (1100, 3)), random.integers(-1, len(table), (1100, 4))
    arguments = conductivity, SOIL[1], SOIL[2], slots, ("conductivity", "thickness", "susceptibility")
    for ours, theirs in zip(
        FullWaveForward(table).linearise(*arguments), LayeredForward(table).linearise(*arguments), strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5 * abs(theirs).max())


def wire_field(radius, spacing):
    """Biot and Savart: the normal field in a loop's plane, for a moment of 4π."""
    angle = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    distance = np.hypot(spacing - radius * np.cos(angle), radius * np.sin(angle))
    return 2 / radius * np.mean((radius - spacing * np.cos(angle)) / distance**3)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_loop_is_a_sheet_of_dipoles(orientation):
    spacing, radius, height, frequency = 1.2, 0.5, 0.6, 1.56e6
    rings, shares = np.polynomial.legendre.leggauss(10)
    place = np.outer(radius * (1 + rings) / 2, np.exp(2j * np.pi * np.arange(30) / 30)).ravel()
    share = np.repeat(shares * (1 + rings) / 60, 30)
    upright = orientation == "VCP"
    distance = spacing - place.real if upright else abs(spacing - place)
    dipoles = pd.DataFrame({"spacing": distance, "height": height + upright * place.imag / 2})
    fields = predict(dipoles.assign(orientation=orientation, frequency=frequency), *SOIL) / -(distance**3)
    along = (spacing - place.real) / distance if orientation == "PRP" else 1
    expected = np.sum(share * along * fields) / wire_field(radius, spacing)
    table = coils([spacing], [frequency], [height], [orientation])
    assert predict(table.assign(loop_radius=radius), *SOIL)[0] == pytest.approx(expected, rel=2e-5)
    assert predict(table, *SOIL)[0] != pytest.approx(expected, rel=0.1)
    assert_allclose(predict(table.assign(loop_radius=1e-3), *SOIL), predict(table, *SOIL), rtol=2e-5)


def test_the_centre_of_a_loop_on_the_ground_matches_the_closed_form():
    radius, frequency, conductivity = 20.0, 1e4, 0.1
    x = radius * np.sqrt(2j * np.pi * frequency * MU_0 * conductivity)
    expected = 2 / x**2 * (3 - (3 + 3 * x + x**2) * np.exp(-x)) - 1
    table = coils([1e-3], [frequency], [0], ["HCP"], loop_radius=radius)
    assert predict(table, [conductivity], [])[0] / 1e6 == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("orientation", "radius", "message"),
    [
        ("HCP", 1.0, "on the wire"),
        ("HCP", -1, "zero or more"),
        ("HCP", "wide", "zero or more"),
        ("VCP", 0.9, "into the ground"),
        ("VCP", 0.6, "half the spacing"),
    ],
)
def test_impossible_loops_are_refused(orientation, radius, message):
    with pytest.raises(InputError, match=message):
        FullWaveForward(coils([1.0], [1e4], [0.7], [orientation], loop_radius=radius))


def test_a_spacing_of_thousands_of_wavelengths_is_refused():
    with pytest.raises(InputError, match="wavelengths"):
        predict(coils([100], [1e12], [1]), [0.01], [])


@pytest.mark.parametrize("frequency", [1e5, 1e7, 1e8])
def test_another_field_can_be_summed_over_a_wave_guide_at_radar_frequencies(frequency):
    def electric(path, source):
        radial = path.bessel(1, source.spacing) / source.spacing
        return -radial, path.wavenumber * path.bessel(0, source.spacing) - radial

    ground = [1e-3, 1e-3, 1e-3], [1.0, 1.0], [0, 0, 0], [6, 25, 6]
    receiver = {"frequency": [frequency], "spacing": 10.0, "radius": 0.0, "displacement": True, "height": 0.7}
    fields = ReflectedFields(pd.DataFrame(receiver).assign(coupling="Ex"), {"Ex": electric})
    value = fields.evaluate(*map(np.atleast_2d, ground), np.array([[0]]))[0][0, 0]
    assert -1e9 * value == pytest.approx(sommerfeld.reading("Ex", 10.0, frequency, 0.7, ground), rel=5e-5)
