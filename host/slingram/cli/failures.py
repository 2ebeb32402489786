"""How every command ends when it cannot finish: one line, an exit status, and no traceback."""

import io
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from slingram.cli.console import tell
from slingram.errors import InputError

_ECHO = 1.0  # s, within which a second signal is the first again, passed on by make or timeout
_NO_MEMORY = "out of memory; work on the survey in parts, or thin it with --decimate"


@contextmanager
def plain_failures() -> Iterator[None]:
    """Exit with 2 for refused input, 1 for a failure of the machine, and 128 plus its number for a signal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # ± and χ² must not fail on a narrow code page
            stream.reconfigure(errors="replace")
    with _interrupts() as received:
        try:
            try:
                yield
            finally:
                if sys.stdout is not None:
                    sys.stdout.flush()  # here, where its failure can still be told
        except BaseException as error:
            # Compiled code and imports turn an interrupt into errors of their own.
            if received and not (isinstance(error, SystemExit) and not error.code):
                _fail("interrupted", 128 + received[0])
            if isinstance(error, InputError):
                _fail(str(error), 2)
            if isinstance(error, MemoryError):
                _fail(_NO_MEMORY, 1)
            if isinstance(error, BrokenPipeError):  # the reader has seen enough
                _fail("", 1)
            if isinstance(error, OSError):
                _fail((f"{error.filename}: " if error.filename else "") + (error.strerror or str(error)), 1)
            raise


@contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM unwind the command, which removes its scratch files. A later one ends it at once."""
    received: list[int] = []
    first = 0.0

    def stop(number: int, _: object) -> None:
        nonlocal first
        if not received:
            received.append(number)
            first = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() > first + _ECHO:
            os._exit(128 + number)

    heard = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in heard}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _fail(cause: str, status: int) -> NoReturn:
    with suppress(OSError):
        tell("error", filter(None, [cause]))
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)
