"""Time reading, processing and writing a large survey, beside pandas reading and writing the same table.

    python tools/bench_reading.py [SOUNDINGS ...]

Each sounding has six coil pairs. Every job runs in a process of its own, so that its memory is its own.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import slingram
from slingram.survey.write import write_csv

COILS = [f"{mode}{spacing}f10000h1" for mode in ("HCP", "VCP") for spacing in (1.48, 2.82, 4.49)]
JOBS = ("read wide CSV", "write table", "read table", "process", "pandas read table", "pandas write table")


def make(folder: Path, soundings: int) -> None:
    """A zigzag over smooth ground with noise, as an EMagPy file."""
    random = np.random.default_rng(0)
    line, step = np.divmod(np.arange(soundings), 1000)
    x, y = 0.5 * np.where(line % 2, 999 - step, step), 2.0 * line
    frame = pd.DataFrame({"x": x + 500_000, "y": y + 5_600_000, "time": 0.5 * np.arange(soundings)})
    for coil in COILS:
        frame[coil] = (30 + 10 * np.sin(x / 7) * np.cos(y / 11) + random.normal(0, 0.3, soundings)).round(2)
        frame[f"{coil}_inph"] = random.normal(2, 0.1, soundings).round(2)
    write_csv(frame, folder / "wide.csv")


def run(job: str, folder: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds, and the peak in GiB, which includes the survey that a job starts from."""
    survey = slingram.read(folder / "wide.csv") if "read" not in job else None
    steps = slingram.Processing(despike=5, gps_lag="auto", crossover_errors=True, split_lines=True, smooth=2)
    _ = slingram.read  # imports are not timed
    wall, cpu = time.perf_counter(), time.process_time()
    if survey is None:
        reader = pd.read_csv if "pandas" in job else slingram.read
        reader(folder / ("wide.csv" if "wide" in job else "table.csv"))
    elif job == "process":
        steps(survey)
    elif job == "write table":
        slingram.write_table(survey, folder / "table.csv")
    else:
        survey.table.to_csv(folder / "pandas.csv", index=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return time.perf_counter() - wall, time.process_time() - cpu, peak


def main() -> None:
    """Print the table."""
    print("| rows | job | seconds | CPU seconds | peak GiB |\n|---|---|---|---|---|")
    for soundings in [int(word) for word in sys.argv[1:]] or [100_000, 1_000_000]:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        ):
            pool.submit(make, Path(folder), soundings).result()
            for job in JOBS:
                wall, cpu, peak = pool.submit(run, job, Path(folder)).result()
                print(f"| {6 * soundings:,} | {job} | {wall:.1f} | {cpu:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
