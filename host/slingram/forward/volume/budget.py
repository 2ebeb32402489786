"""What a 3D run will cost, worked out before it starts, and the refusal of one that will not fit."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

from slingram.errors import InputError
from slingram.forward.volume.grid import Grid

T = TypeVar("T")
Progress = Callable[[str], None]

_LONGEST = 72 * 3600.0  # s
_SHARE_OF_FREE = 0.85
_PADDING_CELLS = 14  # that the solver adds along a horizontal axis
# Measured on one core of an AMD EPYC with AVX-512.
_FLOPS = 6e10  # of small matrix products in single precision
_SECONDS_PER_NODE = 2.5e-8  # for the rest of an iteration
_SOLVER_BYTES = 420  # per padded node, at the peak of the set-up
_FIELD_BYTES = 96  # per node: a `Field`'s four arrays


@dataclass(frozen=True)
class Cost:
    """In bytes at the peak, and in seconds."""

    memory: float
    seconds: float

    @property
    def fits(self) -> bool:
        return self.memory <= free_memory() and self.seconds <= _LONGEST

    def __str__(self) -> str:
        return f"about {self.memory / 2**30:,.1f} GiB and {duration(self.seconds)}"

    def require(self, advice: str) -> None:
        """Refuse a run that does not fit. `advice` says what would."""
        if not self.fits:
            raise InputError(
                f"this 3D run would take {self}, but {free_memory() / 2**30:.1f} GiB are free and the"
                f" limit on time is {duration(_LONGEST)}. {advice}"
            )

    @property
    def share_that_fits(self) -> float:
        """Of a run whose costs are in proportion to its size."""
        return min(free_memory() / max(self.memory, 1), _LONGEST / max(self.seconds, 1))


def solve_cost(grid: Grid, contrast: float, solves: int, held: int = 2) -> Cost:
    """Of `solves` sources on one core, with `held` fields kept at a time.

    `contrast` is the greatest ratio of conductivity to the background's over the least, leaving out air.
    """
    _, levels, rows, columns = grid.field_shape
    padded_rows, padded_columns = rows + _PADDING_CELLS, columns + _PADDING_CELLS
    nodes, padded = levels * rows * columns, levels * padded_rows * padded_columns
    flops = 24 * levels * rows * padded_columns * (columns + padded_rows)
    iterations = 4 + 3 * contrast**0.4
    seconds = (solves * iterations + 10) * (flops / _FLOPS + nodes * _SECONDS_PER_NODE)
    return Cost(padded * _SOLVER_BYTES + nodes * _FIELD_BYTES * (held + 2), seconds)


def free_memory() -> float:
    """The bytes that a run may take: within what is free, and any limit of a container or of the process."""
    free = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):  # only Linux has the file, which may read "max"
        free.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - psutil.Process().memory_info().rss)
    with suppress(AttributeError):  # only Linux and FreeBSD
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            free.append(limit - process.memory_info().vms)
    return _SHARE_OF_FREE * min(free)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.0f} h"


def counted(results: Iterable[T], total: int, title: str, progress: Progress) -> Iterator[T]:
    """Pass results on, saying how many are done and how long the rest will take."""
    start = time.monotonic()
    for done, result in enumerate(results, 1):
        left = (time.monotonic() - start) * (total - done) / done
        progress(f"{title}part {done} of {total}, {duration(left)} left")
        yield result
