"""One period of the transmitter's drive, as two pins' levels at each step of a divided clock."""

import math

from micropython import const

from meter.sampler import zeros
from slingram_shared.settings import Settings

_MOST_WORDS = const(1024)
_MIXED_BASE = const(10_000)  # Hz: the carrier and the intermediate frequency are multiples of it
_FULL = const(4096)  # the drive's level when the pin is high
_TABLE = const(1024)


class Waveform:
    """`words` hold `per_word` steps each, lowest bits first: the coil's pin, then the local oscillator's.

    A period is a whole number of the `clock`'s cycles and of words, so the tones never slip against a
    converter that runs from the same crystal.
    """

    def __init__(self, settings: Settings, clock: int) -> None:
        base = _MIXED_BASE if settings.mixed else settings.plan.base
        self.divider, self.per_word = _layout(clock // base)
        self._steps = clock // base // self.divider
        self.words = zeros("I", self._steps // self.per_word)
        harmonics = [frequency // base for frequency in settings.frequencies]
        if len(harmonics) > 1:
            self._modulate(harmonics)
        else:
            self._square(harmonics[0], 0)
        if settings.mixed:
            self._square(harmonics[0] - settings.intermediate // base, 1)

    def _raise(self, step: int, pin: int) -> None:
        self.words[step // self.per_word] |= 1 << 2 * (step % self.per_word) + pin

    def _square(self, harmonic: int, pin: int) -> None:
        """A step that an edge falls in carries its error on, or the coil would get direct current."""
        period, width, owed = 2 * self._steps, 2 * harmonic, 0
        for step in range(self._steps):
            start = width * step % period
            owed += max(0, min(width, self._steps - start)) + max(0, start + width - period)  # time high
            if 2 * owed >= width:
                self._raise(step, pin)
                owed -= width

    def _modulate(self, harmonics: "list[int]") -> None:
        """Equal tones by first-order sigma-delta. The coil's inductance smooths away what that adds."""
        count = len(harmonics)
        cosines = zeros("h", _TABLE)
        for index in range(_TABLE):
            cosines[index] = int(_FULL / count * math.cos(2 * math.pi * index / _TABLE))
        owed = 0
        for step in range(self._steps):
            for harmonic in harmonics:
                owed += cosines[harmonic * step % self._steps * _TABLE // self._steps]
            if owed > 0:
                self._raise(step, 0)
            owed += -_FULL if owed > 0 else _FULL


def _layout(cycles: int) -> "tuple[int, int]":
    """The fastest steps that fit. At a divider of 1 the words would take a tenth of the bus."""
    for divider in range(max(2, cycles // (16 * _MOST_WORDS)), cycles):
        for per_word in range(16, 7, -1):
            if cycles % (divider * per_word) == 0 and cycles <= divider * per_word * _MOST_WORDS:
                return divider, per_word
    raise ValueError("the clock cannot be divided into this waveform")
