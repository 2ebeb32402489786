"""Stacks in, calibrated measurements out."""

import math

from micropython import const

from meter.sampler import FIRST_BLOCK, FLAGS, LAST_BLOCK, REJECTED, ROUGHNESS
from slingram_shared import lin, protocol
from slingram_shared.calibration import Calibration
from slingram_shared.messages import raw_value
from slingram_shared.settings import Settings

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
        self._unskew = []  # each input is converted one sample later than the one before
        for index in range(plan.inputs):
            angles = [-2 * math.pi * index * tone / plan.rate for tone in plan.tones]
            self._unskew.append([complex(math.cos(angle), math.sin(angle)) for angle in angles])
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
        for index in range(len(self._sums)):
            self._sums[index] += stack[ROUGHNESS + index]
        self.summed += 1
        return self.summed >= self.stacks

    def measurement(self, calibration: Calibration, celsius: "float | None") -> "dict[str, Any]":
        """The reading's fields of that name in the protocol."""
        blocks = self.summed * self._plan.blocks
        samples = blocks * self._plan.turns  # of each input
        # Roughness / 16 has a quarter of the noise's variance; an amplitude has 2 / N of it.
        variances = [
            2 * max(4 * total / (blocks * self._plan.stretch), _QUANTISATION) / samples
            for total in self._sums[: self._plan.inputs]
        ]
        flags = self._flags
        channels = self.geometry()
        for number, channel in enumerate(channels):
            receiver, tone = divmod(number, len(self._plan.tones))
            scale = self._settings.receivers[receiver][2]
            constants = calibration.find(channel[0], channel[1] / 1000, channel[2])
            reference = self._amplitude(0, tone, samples)
            channel += [scale] + self._amplitude(receiver + 1, tone, samples) + reference
            strength = abs(complex(*reference)) / _UNIT
            if strength < _WEAKEST_REFERENCE:
                flags |= protocol.NO_REFERENCE
                channel += [0, 0, 0]
                continue
            value = raw_value(channel)
            error = (
                math.sqrt(variances[receiver + 1] + abs(value / scale) ** 2 * variances[0]) * scale / strength
            )
            if constants is None:
                flags |= protocol.UNCALIBRATED
            else:
                value, error = constants.apply(value, celsius), error * abs(constants.gain)
            if not lin.holds(value.real, value.imag):
                flags |= protocol.HIGH_INDUCTION
            channel += [_thousandths(value.real), _thousandths(value.imag), max(1, _thousandths(error))]
        return {"channels": channels, "flags": flags, "blocks": blocks, "rejected": self._rejected}

    def _amplitude(self, index: int, tone: int, samples: int) -> "list[int]":
        """I and Q of a signal Re[(I + iQ) exp(iωt)]."""
        place = self._plan.inputs + 2 * (index * len(self._plan.tones) + tone)
        value = complex(self._sums[place], -self._sums[place + 1]) * (_UNIT / 2 / samples)
        value *= self._unskew[index][tone]
        return [round(value.real), round(value.imag)]


def _thousandths(value: float) -> int:
    return round(1000 * max(-1e12, min(1e12, value)))
