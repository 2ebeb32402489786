"""Lines with known ground, and how far a section is from it; for tests and tools/bench_sections.py."""

from itertools import product

import numpy as np
import pandas as pd

import slingram
from slingram import Block, Earth, Layer, Survey

EARTH = Earth((Layer(100),), (Block((4, 9), (0.5, 2.2), 15),))
OFFSETS = {1.5: (700.0, -900.0), 3.0: (-1200.0, 2500.0)}  # ppm, by spacing
NOISE = 15.0  # ppm


def short_line():
    """Two pairs at two heights over `EARTH`, from the block solver's own meshes, with noise."""
    rows = pd.DataFrame(product(np.arange(14.0), (0.3, 1.4), OFFSETS), columns=["x", "height", "spacing"])
    plan = Survey(rows.assign(station=rows["x"].astype(int), y=0.0, orientation="HCP", frequency=20e3))
    values = slingram.forward(EARTH, plan).values + np.random.default_rng(0).normal(0, NOISE, (len(rows), 2))
    return Survey(plan.with_values(values).table.assign(inphase_error_ppm=NOISE, quadrature_error_ppm=NOISE))


def miscalibrated(survey):
    return survey.with_values(
        survey.values + np.array([OFFSETS[spacing] for spacing in survey.table["spacing"]])
    )


def sampled(cells, x, z):
    """Log10 resistivity on a grid of places and depths."""
    column = abs(x[:, None] - cells.columns["x"].to_numpy()).argmin(axis=1)
    return np.log10(cells.resistivity[column][:, np.searchsorted(cells.top[0], z) - 1])


def model_error(cells, earth, span, depth):
    """The rms of log10 resistivity against a half-space with blocks, and each block's mean in ohm-m."""
    x, z = np.linspace(*span, 203), (np.arange(60) + 0.5) * depth / 60
    found, true = sampled(cells, x, z), np.full((len(x), len(z)), np.log10(earth.layers[0].resistivity))
    means = []
    for block in earth.blocks:
        inside = np.outer((block.x[0] < x) & (x < block.x[1]), (block.z[0] < z) & (z < block.z[1]))
        true[inside] = np.log10(block.resistivity)
        means.append(float(10 ** found[inside].mean()))
    return float(np.sqrt(np.mean((found - true) ** 2))), means
