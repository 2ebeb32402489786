"""Threads for work that releases the interpreter's lock, and the options that all compiled kernels share."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")

# Reordering sums lets loops use vector registers; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
kernel = numba.njit(**_OPTIONS)
inline = numba.njit(**_OPTIONS, inline="always")

_state = threading.local()


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS; one inside a `thread_map`."""
    if getattr(_state, "nested", False):
        return 1
    cores = numba.config.NUMBA_DEFAULT_NUM_THREADS  # type: ignore[attr-defined]
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores)


def _nest() -> None:
    _state.nested = True


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep this thread's work on one core."""
    before, _state.nested = getattr(_state, "nested", False), True
    try:
        yield
    finally:
        _state.nested = before


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be found.

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Our matrices are small and our threads many; those of BLAS would only spin."""
    return _libraries().limit(limits=1, user_api="blas")


def thread_stream(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map` over the cores, in order, taking only a few items ahead. A lone item keeps all the cores."""
    work, threads = iter(items), thread_count()
    first = list(islice(work, 2))
    if threads <= 1 or len(first) <= 1:
        yield from map(function, chain(first, work))
        return
    pool = ThreadPoolExecutor(threads, initializer=_nest)
    try:
        futures = (pool.submit(function, item) for item in chain(first, work))
        waiting = list(islice(futures, 3 * threads))
        while waiting:
            yield waiting.pop(0).result()
            waiting.extend(islice(futures, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def thread_map(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`map` over the cores, in order."""
    return list(thread_stream(function, items))


def thread_ranges(function: Callable[[int, int], object], count: int, least: int) -> None:
    """Call `function(start, stop)` on even shares of `count` items, none smaller than `least`."""
    shares = max(1, min(thread_count(), count // least))
    thread_map(lambda k: function(count * k // shares, count * (k + 1) // shares), range(shares))
