"""A child process that exchanges lines of JSON with the service, and never outlives it."""

import asyncio
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any, Self

Message = dict[str, Any]


class Child:
    """The service's end, as a context that kills the process on leaving. It runs `module`'s `main(parent)`.

    A thread reads the pipe: on Windows the event loop that aiomqtt needs has no subprocesses.
    """

    def __init__(self, module: str, niceness: int = 0, threads: int | None = None) -> None:
        limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "slingram.service.child_main", str(niceness), module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, **(limits if threads else {})},
            process_group=0,  # Ctrl-C is for the service, which ends its children in order
        )
        self._messages: asyncio.Queue[Message | None] = asyncio.Queue()
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._listen, args=(loop, self._process.stdout), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()

    def send(self, message: Message) -> None:
        """A child that has died takes nothing; `receive` then tells."""
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.write(json.dumps(message).encode() + b"\n")

    async def receive(self) -> Message | None:
        """The next message, or None when the process has ended."""
        return await self._messages.get()

    def _listen(self, loop: asyncio.AbstractEventLoop, pipe: IO[bytes]) -> None:
        with suppress(RuntimeError), pipe, open(pipe.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    loop.call_soon_threadsafe(self._messages.put_nowait, json.loads(line))
            loop.call_soon_threadsafe(self._messages.put_nowait, None)


class Parent:
    """The child's end. When the pipe closes the service is gone, however it went, and the child exits."""

    def __init__(self, niceness: int = 0) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if niceness and hasattr(os, "nice"):
            os.nice(niceness)
        self._pipe = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # whatever a library prints must not reach the pipe
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._lock = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, **message: Any) -> None:
        """Safe from any thread."""
        with self._lock, suppress(OSError):
            print(json.dumps(message, allow_nan=False, separators=(",", ":")), file=self._pipe, flush=True)

    def receive(self) -> Message:
        """Wait for the next message."""
        return self._messages.get()

    def _listen(self) -> None:
        with open(0, "rb", closefd=False) as lines:
            for line in lines:
                self._messages.put(json.loads(line))
        os._exit(0)
