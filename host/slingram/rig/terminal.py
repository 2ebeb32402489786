"""A rig's display and buttons in a terminal."""

import math
import os
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from slingram.rig.rig import BUTTONS, Rig

_KEYS = "r record  m mark  g guide  v view  (capitals: held)\na in the air  c cable  p power  q quit"
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])  # of a Braille cell
_EARTH_RADIUS = 6_371_000.0  # m


def braille(pixels: NDArray[np.bool_]) -> str:
    """A character for each 2 by 4 pixels."""
    cells = (pixels.reshape(-1, 4, pixels.shape[1] // 2, 2) * _DOTS[:, None, :]).sum(axis=(1, 3))
    return "\n".join("".join(chr(0x2800 + cell) for cell in row) for row in cells)


def operate(rig: Rig, seconds: float, origin: tuple[float, float] | None) -> None:
    """Until the time is up or `q` is pressed. Without a terminal, print the display's text as it changes."""
    console, deadline, ground, printed = Console(), time.monotonic() + seconds, rig.ground, ""
    interactive = console.is_terminal and sys.stdin.isatty()
    with _keyboard(interactive), Live(console=console, auto_refresh=False, transient=True) as live:
        while time.monotonic() < deadline:
            if origin is not None:
                north, east = (math.degrees(metres / _EARTH_RADIUS) for metres in rig.place[1::-1])
                rig.gps = (origin[0] + north, origin[1] + east / math.cos(math.radians(origin[0])))
            screen = rig.screen()
            if interactive:
                live.update(
                    Group(Panel(Text(braille(screen.pixels)), expand=False), Text(_KEYS)), refresh=True
                )
            elif (line := " | ".join(screen.text)) != printed:
                print(printed := line, flush=True)
            waiting = select.select([sys.stdin] if interactive else [], [], [], 0.1 if interactive else 0.8)[
                0
            ]
            for key in os.read(sys.stdin.fileno(), 64).decode(errors="ignore") if waiting else "":
                if key == "q":
                    return
                if key == "a":
                    rig.ground = ground if rig.ground is None else None
                _act(rig, key)


def _act(rig: Rig, key: str) -> None:
    if key == "c":
        (rig.cable.pull if rig.cable.plugged else rig.cable.plug)()
    elif key == "p":
        (rig.power_off if rig.powered else rig.power_on)()
    for button in BUTTONS:
        if key.lower() == button[0]:
            rig.press(button, long=key.isupper())


@contextmanager
def _keyboard(interactive: bool) -> Iterator[None]:
    """Keys arrive at once, unechoed."""
    import termios
    import tty

    before = termios.tcgetattr(sys.stdin) if interactive else None
    try:
        if interactive:
            tty.setcbreak(sys.stdin)
        yield
    finally:
        if before is not None:
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)
