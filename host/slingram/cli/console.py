"""How every command speaks: messages on standard error, and a progress line for slow work."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


def _plain(text: str) -> str:
    """Control characters in a user's names must not reach the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def say(text: str) -> None:
    """Print a result, as plain text."""
    print(_plain(text))


def tell(kind: str, messages: Iterable[str]) -> None:
    """Print notes, warnings or errors, each after its `kind`."""
    for message in messages:
        print(f"{kind}: {_plain(message)}", file=sys.stderr)


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner and the time taken. The yielded function replaces the text after the title."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title)
        yield lambda text: bar.update(task, description=f"{title}: {_plain(text)}")
