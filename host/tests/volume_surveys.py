"""Made-up surveys for the 3D tests and for tools/bench_volume.py."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import slingram
from slingram.survey.earth import Block, Earth, Layer
from slingram.survey.model import Survey

OFFSETS = {40e3: -1500 - 3000j, 20e3: 1000 - 2500j, 10e3: 800 - 850j, 5e3: 500 + 1000j}  # ppm, Sasaki's
BODY = Block((7, 13), (0.5, 2.5), 10, (2, 6))
EARTH = Earth((Layer(100),), (BODY,))


def plan(places, heights=(1.0,), frequencies=(40e3,), orientations=("HCP",), spacing=2.0, azimuth=90.0):
    rows = [
        (station, x, y, height, orientation, spacing, frequency, azimuth)
        for (station, (x, y)), height, orientation, frequency in product(
            enumerate(places), heights, orientations, frequencies
        )
    ]
    names = ["station", "x", "y", "height", "orientation", "spacing", "frequency", "azimuth"]
    return Survey(pd.DataFrame(rows, columns=names))


def lines(count=5, stations=20, frequencies=tuple(OFFSETS)):
    """Lines 2 m apart, with stations every metre, read at 1 and 2 m."""
    return plan([(x, 2.0 * y) for y in range(count) for x in range(stations)], (1.0, 2.0), frequencies)


def readings(earth, survey):
    return slingram.forward(earth, survey).values @ [1, 1j]


def measured(earth, survey, noise, offsets=True, seed=1):
    """With Gaussian noise in ppm, stated as the errors."""
    values = readings(earth, survey) + np.random.default_rng(seed).normal(0, noise, (len(survey), 2)) @ [
        1,
        1j,
    ]
    table = survey.with_values(values + offsets * survey.table["frequency"].map(OFFSETS).to_numpy()).table
    return Survey(table.assign(inphase_error_ppm=noise, quadrature_error_ppm=noise))


def lengthened(earth, half_length):
    return replace(earth, blocks=[replace(block, y=(-half_length, half_length)) for block in earth.blocks])


def offset_error(result):
    """In ppm rms."""
    found = result.offsets[["inphase_ppm", "quadrature_ppm"]].to_numpy(float) @ [1, 1j]
    return np.sqrt(np.mean(abs(found - result.offsets["frequency"].map(OFFSETS).to_numpy()) ** 2) / 2)


def recovery(cells, block):
    """The centre (x, y, depth) of the cells under 50 ohm-m, and the resistivity in and beside a block."""
    x, y = (cells.columns[name].to_numpy()[:, None] + 0 * cells.top for name in "xy")
    depth = np.where(np.isnan(cells.bottom), cells.top, (cells.top + cells.bottom) / 2)
    logs, thickness = np.log(cells.resistivity), np.nan_to_num(cells.bottom - cells.top)
    weights = (np.log(50) - logs).clip(0) * thickness
    over = (block.x[0] < x) & (x < block.x[1]) & (block.y[0] < y) & (y < block.y[1])
    level = (block.z[0] < depth) & (depth < block.z[1])
    centre = [np.average(place, weights=weights) for place in (x, y, depth)]
    return centre, np.exp(logs[over & level].mean()), np.exp(logs[~over & level].mean())
