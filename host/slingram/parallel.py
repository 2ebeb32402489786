"""Threads for work that releases the interpreter's lock, and the options that all compiled kernels share."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

T = TypeVar("T")
U = TypeVar("U")

# Reordering sums lets loops use vector registers; NaN and infinity keep their meaning.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
kernel = numba.njit(**_OPTIONS)
inline = numba.njit(**_OPTIONS, inline="always")

_state = threading.local()


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS; one inside a `thread_map`."""
    if getattr(_state, "nested", False):
        return 1
    return int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_DEFAULT_NUM_THREADS)


def _nest() -> None:
    _state.nested = True


def thread_map(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`map` over the cores, in order."""
    work = list(items)
    threads = min(thread_count(), len(work))
    if threads <= 1:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(threads, initializer=_nest)
    try:
        return list(pool.map(function, work))
    finally:
        pool.shutdown(cancel_futures=True)


def thread_ranges(function: Callable[[int, int], object], count: int, least: int) -> None:
    """Call `function(start, stop)` on even shares of `count` items, none smaller than `least`."""
    shares = max(1, min(thread_count(), count // least))
    thread_map(lambda k: function(count * k // shares, count * (k + 1) // shares), range(shares))
