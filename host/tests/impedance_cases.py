"""The models of Tseng, Lee and Becker, and an independent integration of their readings."""

import numpy as np
import pandas as pd
import sommerfeld

from slingram import Earth, ImpedanceSurvey, Layer

BANDS = np.r_[np.geomspace(0.1e6, 2e6, 12), np.geomspace(10e6, 60e6, 12)]

# Conductivity (S/m), thickness (m) and relative permittivity.
MODELS = {
    "half-space": ([0.01], [], [6]),
    "model 1": ([0.01, 0.1, 0.01], [2, 1], [6, 6, 6]),
    "model 2": ([0.01, 0.01, 0.1, 0.01], [1, 1, 1], [6, 25, 6, 6]),
    "model 3": ([0.01, 0.01], [0.2], [25, 6]),
}
LOSSLESS = {
    "lossless half-space": ([1e-14], [], [6]),
    "lossless wave guide": ([1e-14, 1e-14], [1], [25, 4]),
    "lossless layer on metal": ([1e-14, 1e4], [0.6], [9, 1]),
}


def earth_of(model):
    conductivity, thickness, permittivity = model
    layers = zip(conductivity, [*thickness, None], permittivity, strict=True)
    return Earth([Layer(1 / sigma, depth, permittivity=epsilon) for sigma, depth, epsilon in layers])


def plan(frequency=BANDS, **more):
    antennas = {"station": 1, "x": 0.0, "y": 0.0, "height": 1.0, "lower_height": 0.7, "spacing": 5.6}
    return ImpedanceSurvey(pd.DataFrame(antennas | {"frequency": frequency} | more))


def integrated(model, frequency, spacing=5.6, height=1.0, panels=200, rule=sommerfeld.real_axis):
    """Ex/Hy in ohm, with each field in millionths of the static Hy."""
    conductivity, thickness, permittivity = model
    ground = conductivity, thickness, np.zeros(len(conductivity)), permittivity
    electric, magnetic = (
        sommerfeld.reading(name, spacing, frequency, height, ground, panels, rule) for name in ("Ex", "VCP")
    )
    phase = 2 * np.pi * frequency / sommerfeld.LIGHT * spacing
    direct = 1e6 * (1 + 1j * phase - phase**2) * np.exp(-1j * phase)
    return 2j * np.pi * frequency * sommerfeld.MU_0 * electric / (direct + magnetic)


def differenced(model, frequencies=BANDS, spacing=5.6, **options):
    upper, lower = (
        [integrated(model, f, spacing, height, **options) for f in frequencies] for height in (1, 0.7)
    )
    return np.subtract(upper, lower)


def noisy(exact, seed, share=0.01):
    """Each part is given this share of the modulus."""
    return exact + share * abs(exact) * (np.random.default_rng(seed).normal(size=(*exact.shape, 2)) @ [1, 1j])


def peak(cells, values):
    """Each column's highest value, and the top and base of the layers about it with half that or more."""
    bottom = np.column_stack([cells.top[:, 1:], np.full(len(values), np.inf)])
    found = []
    for own, top, base in zip(values, cells.top, bottom, strict=True):
        run = np.cumsum(own < own.max() / 2)
        inside = (run == run[own.argmax()]) & (own >= own.max() / 2)
        found.append((own.max(), top[inside].min(), base[inside].max()))
    return np.transpose(found)
