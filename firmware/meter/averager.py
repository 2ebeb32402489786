"""Stacks in, calibrated measurements out."""

import math

from micropython import const

from meter.kernels import ONE
from meter.sampler import FIRST_BLOCK, FLAGS, LAST_BLOCK, REJECTED, ROUGHNESS
from slingram_shared import lin, protocol
from slingram_shared.messages import raw_value
from slingram_shared.settings import Settings
from slingram_shared.wire_set import WireSet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_UNIT = const(65536)  # I and Q for one ADC count
_WEAKEST_REFERENCE = const(8)  # counts
_QUANTISATION = 1 / 12  # counts squared: the least noise that a converter has


class Averager:
    """Sums stacks as exact integers, however many. Floats enter only once a reading is complete."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._plan = plan = settings.plan
        self.orientations = [receiver[0] for receiver in settings.receivers]
        self.stacks = plan.stacks_in(settings.reading_ms)  # in a reading
        # Each input is converted one sample later than the one before.
        angles = [
            -2 * math.pi * (index * tone / plan.rate) for index in range(plan.inputs) for tone in plan.tones
        ]
        self._unskew = [complex(math.cos(angle), math.sin(angle)) for angle in angles]
        self._corrected_for = ("", "")  # the set, and how the boom was turned
        self.restart()

    def restart(self) -> None:
        self._sums = [0] * (self._plan.inputs * (1 + 2 * len(self._plan.tones)))
        self.summed = self._flags = self._rejected = self.first_block = self.last_block = 0

    @property
    def reading_ms(self) -> int:
        return self._plan.milliseconds(self.stacks * self._plan.blocks)

    def geometry(self) -> "list[list[Any]]":
        """Orientation, spacing in mm and frequency of each channel."""
        return [
            [orientation, receiver[1], frequency]
            for orientation, receiver in zip(self.orientations, self._settings.receivers)
            for frequency in self._settings.frequencies
        ]

    def add(self, stack: "Sequence[int]") -> bool:
        """Returns whether a reading is complete."""
        if not self.summed:
            self.first_block = stack[FIRST_BLOCK]
        self.last_block = stack[LAST_BLOCK]
        self._flags |= stack[FLAGS]
        self._rejected += stack[REJECTED]
        sums = self._sums
        for index in range(len(sums)):
            sums[index] += stack[ROUGHNESS + index]
        self.summed += 1
        return self.summed >= self.stacks

    def measurement(self, calibration: WireSet, celsius: "float | None") -> "dict[str, Any]":
        """The reading's fields of that name in the protocol."""
        plan, flags, channels = self._plan, self._flags, self.geometry()
        if self._corrected_for != (calibration.id, channels[0][0]):
            self._corrected_for = (calibration.id, channels[0][0])
            self._corrections = [calibration.correction(channel) for channel in channels]
        blocks, tones = self.summed * plan.blocks, len(plan.tones)
        samples = blocks * plan.turns  # of each input
        # Roughness / 16 has a quarter of the noise's variance; an amplitude has 2 / N of it.
        variances = [
            2 * max(4 * total / (blocks * plan.stretch), _QUANTISATION) / samples
            for total in self._sums[: plan.inputs]
        ]
        amplitudes = self._amplitudes(samples)
        for number, channel in enumerate(channels):
            receiver = number // tones
            scale = self._settings.receivers[receiver][2]
            signal, reference = amplitudes[tones + number], amplitudes[number % tones]
            channel += (
                scale,
                round(signal.real),
                round(signal.imag),
                round(reference.real),
                round(reference.imag),
            )
            strength = abs(reference) / _UNIT
            if strength < _WEAKEST_REFERENCE:
                flags |= protocol.NO_REFERENCE
                channel += (0, 0, 0)
                continue
            value = raw_value(channel)
            error = (
                math.sqrt(variances[receiver + 1] * scale * scale + abs(value) ** 2 * variances[0]) / strength
            )
            correction = self._corrections[number]
            if correction is None:
                flags |= protocol.UNCALIBRATED
            else:
                value, error = correction.apply(value, celsius), error * abs(correction.factor)
            inphase, quadrature = value.real, value.imag
            if not lin.holds(inphase, quadrature):
                flags |= protocol.HIGH_INDUCTION
            channel += (_thousandths(inphase), _thousandths(quadrature), _thousandths(error) or 1)
        return {"channels": channels, "flags": flags, "blocks": blocks, "rejected": self._rejected}

    def _amplitudes(self, samples: int) -> "list[complex]":
        """For each input and tone, I + iQ of a signal Re[(I + iQ) exp(iωt)]."""
        sums, place, amplitudes = self._sums, self._plan.inputs, []
        factor = 2 * _UNIT * 4096 / ONE / samples
        for turn in self._unskew:
            amplitudes.append(complex(sums[place], -sums[place + 1]) * turn * factor)
            place += 2
        return amplitudes


def _thousandths(value: float) -> int:
    return round(1000 * value) if -1e12 < value < 1e12 else 10**15 if value > 0 else -(10**15)
