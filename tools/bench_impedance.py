"""The figures in docs/impedance.md: accuracy, the paper's statements, recovery and speed.

python tools/bench_impedance.py [TRIALS]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import slingram

sys.path.insert(0, str(Path(__file__).parents[1] / "host" / "tests"))
import impedance_cases as cases
import sommerfeld

FULL_BAND = np.geomspace(0.1e6, 100e6, 31)


def modelled(model: tuple, frequency: np.ndarray, **antennas: float) -> np.ndarray:
    return slingram.forward(cases.earth_of(model), cases.plan(frequency, **antennas)).values @ [1, 1j]


def accuracy() -> None:
    print("Largest error of the height difference, 0.1 to 100 MHz, at 5.6 and 10 m")
    for name, model in (cases.MODELS | cases.LOSSLESS).items():
        rule = sommerfeld.arch if name in cases.LOSSLESS else sommerfeld.real_axis
        errors = []
        for spacing in (5.6, 10.0):
            coarse, fine = (
                cases.differenced(model, FULL_BAND, spacing, panels=n, rule=rule) for n in (200, 400)
            )
            errors.append(abs([modelled(model, FULL_BAND, spacing=spacing), coarse] / fine - 1).max(axis=1))
        print(
            "  {:24} {:.1e} (the reference changes by {:.0e} with half its nodes)".format(
                name, *np.max(errors, axis=0)
            )
        )


def statements() -> None:
    values = {name: modelled(model, FULL_BAND) for name, model in cases.MODELS.items()}
    bands = {
        "below 4 MHz": FULL_BAND < 4e6,
        "4 to 15": (FULL_BAND >= 4e6) & (FULL_BAND <= 15e6),
        "above 15": FULL_BAND > 15e6,
    }
    print("Largest difference between models, over the second's modulus")
    for first, second in (
        ("model 1", "half-space"),
        ("model 2", "model 1"),
        ("model 3", "half-space"),
        ("model 3", "model 2"),
    ):
        change = abs(values[first] / values[second] - 1)
        print(
            f"  {first} against {second:10}",
            *(f"{name}: {change[rows].max():.1%} " for name, rows in bands.items()),
        )


def recovery(trials: int) -> None:
    exact = cases.differenced(cases.MODELS["model 2"])
    soundings = [cases.plan(station=seed).with_values(cases.noisy(exact, seed)) for seed in range(trials)]
    survey = slingram.ImpedanceSurvey(pd.concat([sounding.table for sounding in soundings]))
    print(f"Model 2 with 1% noise, {trials} draws: median (5th to 95th percentile)")
    for sharp in (False, True):
        cells = slingram.invert(survey, lateral=0, sharp=sharp).cells
        targets = {
            "conductor": (1 / cells.resistivity, 0.1, 2.5),
            "permittivity": (cells.fields["permittivity"], 25, 1.5),
        }
        for name, (values, true, middle) in targets.items():
            highest, top, base = found = cases.peak(cells, values)
            good = (abs(np.log2(highest / true)) <= 1) & (abs((top + base) / 2 - middle) <= 0.5)
            edges = good & (abs(top - middle + 0.5) <= 0.5) & (abs(base - middle - 0.5) <= 0.5)
            spans = [
                "{1:.3g} ({0:.3g} to {2:.3g})".format(*np.percentile(part, [5, 50, 95])) for part in found
            ]
            print(
                f"  {'sharp' if sharp else 'smooth':6} {name:12}", "value {}, top {}, base {};".format(*spans)
            )
            print(f"    value and middle right in {good.sum()}, and both edges too in {edges.sum()}")
    seconds = []
    for sounding in soundings[:10]:
        began = time.process_time()
        slingram.invert(sounding)
        seconds.append(time.process_time() - began)
    print(f"One sounding: median {np.median(seconds):.2f} s of CPU, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    accuracy()
    statements()
    recovery(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
