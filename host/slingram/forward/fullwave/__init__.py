"""The layered model with displacement currents: a path of integration, a kernel, and the coils' weights."""

from slingram.forward.fullwave.readings import (
    QUASI_STATIC_LIMIT,
    FullWaveForward,
    needs_full_wave,
    stated_permittivity,
)

__all__ = ["QUASI_STATIC_LIMIT", "FullWaveForward", "needs_full_wave", "stated_permittivity"]
