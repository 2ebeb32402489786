"""One way to spread pieces of work: over this process's threads, or over Dask's workers."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from slingram.errors import InputError
from slingram.parallel import one_blas_thread, one_thread, thread_stream

T = TypeVar("T")
U = TypeVar("U")

_ANSWER, _FIRST_WORKER = 10, 60  # s to wait for a scheduler, and then for a worker


class Spread(Protocol):
    """Like `map`: lazy, and in order. The function and the items must survive pickling."""

    def __call__(self, function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]: ...


@contextmanager
def spread_over(workers: int | None, scheduler: str | None, note: Callable[[str], None]) -> Iterator[Spread]:
    """Threads by default, one core for `workers=1`, else Dask. A cluster starts only once it has work."""
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        if scheduler is None and workers in (None, 1):
            if workers == 1:
                stack.enter_context(one_thread())
            yield thread_stream
            return
        try:
            import distributed
        except ImportError as error:
            if scheduler is not None:
                raise InputError("--scheduler needs Dask: install Slingram with its extra [dask]") from error
            note("Dask is not installed (the extra [dask]), so threads took the place of worker processes.")
            yield thread_stream
            return
        clients: list[Any] = []

        def spread(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
            if not clients:
                clients.append(_connect(distributed, stack, workers, scheduler))
            return _stream(clients[0], function, items)

        yield spread


def _connect(distributed: Any, stack: ExitStack, workers: int | None, scheduler: str | None) -> Any:
    if scheduler is not None:
        try:
            client = stack.enter_context(distributed.Client(scheduler, timeout=_ANSWER, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}") from error
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER)
        except TimeoutError as error:
            raise InputError(f"the Dask scheduler at {scheduler} has no workers") from error
        return client
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(distributed.Client(stack.enter_context(cluster), set_as_default=False))


def _alone(function: Callable[[T], U], item: T) -> U:
    with one_thread():
        return function(item)


def _stream(client: Any, function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """The scheduler keeps each task's input, so it can run again whatever a dead worker held."""
    futures = (client.submit(partial(_alone, function, item), key=None, pure=False) for item in items)
    waiting = list(islice(futures, 3 * max(2, sum(client.nthreads().values()))))
    while waiting:
        yield waiting.pop(0).result()
        waiting.extend(islice(futures, 1))
