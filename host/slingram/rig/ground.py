"""What the ground gives the coils."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from slingram.survey.earth import Earth
from slingram.survey.model import CHANNEL, Survey

# A model, a function from a table of positions and channels to complex ppm, fixed ppm, or None for air
Ground = Earth | Callable[[pd.DataFrame], ArrayLike] | complex | Sequence[complex] | None


def response(
    ground: Ground, channels: list[tuple[str, float, float]], x: float, y: float, height: float
) -> NDArray[np.complex128]:
    """Complex ppm on each channel."""
    values: ArrayLike = 0
    if isinstance(ground, Earth) or callable(ground):
        table = pd.DataFrame(channels, columns=CHANNEL).assign(station=1, x=x, y=y, height=height)
        values = modelled(ground, table) if isinstance(ground, Earth) else ground(table)
    elif ground is not None:
        values = ground
    return np.broadcast_to(np.asarray(values, complex), len(channels))


def modelled(earth: Earth, table: pd.DataFrame) -> NDArray[np.complex128]:
    from slingram.forward.simulate import simulate  # which brings numba; a rig in the air does without

    return simulate(earth, Survey(table)).values @ np.array([1, 1j])
