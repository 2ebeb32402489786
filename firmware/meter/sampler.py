"""The sample path: blocks in, demodulated stacks out.

It allocates nothing, and shares with the main loop only a queue with one writer and one reader, so a board
may run it on another core.
"""

import math
from array import array

from micropython import const

from meter import kernels
from slingram_shared.plan import Plan
from slingram_shared.protocol import CLIPPED, OVERRUN, SPIKED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A finished stack: these, then each input's roughness / 16, then for each input and tone the two sums
FIRST_BLOCK = const(0)
LAST_BLOCK = const(1)
FLAGS = const(2)
REJECTED = const(3)
ROUGHNESS = const(4)

COUNT_MASK = const(0x1FFFFFFF)  # block numbers wrap, to stay small integers

_QUEUE = const(32)  # stacks: the main loop may be busy for three seconds
_SPIKE = const(49)  # a spike is 7 standard deviations, rounded up to a power of two...
_SMALLEST_SPIKE = const(100)  # ...and at least 16 counts
_HIGHEST_LIMIT = const(1 << 22)  # 128 of these squares are 2**29
_PATIENCE = const(4)  # a stack that has taken this many times its length accepts spiked blocks


def zeros(kind: str, length: int) -> "array[int]":
    """Made in one piece: growing an array would need its size twice."""
    numbers = array(kind, range(length))
    for index in range(length):
        numbers[index] = 0
    return numbers


class Sampler:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.count = 0  # blocks so far, lost ones included
        self._words = plan.samples >> 1
        self._stack = bytearray(2 * plan.samples)
        self._last = bytearray(2 * plan.samples)
        self._table = zeros("H", plan.turns * 5 // 4)
        for turn in range(len(self._table)):
            self._table[turn] = kernels.ONE + round(kernels.ONE * math.sin(2 * math.pi * turn / plan.turns))
        self._job = zeros("i", kernels.JOB_SIZE)
        self._job[kernels.SAMPLES] = plan.samples
        self._job[kernels.INPUTS] = plan.inputs
        self._job[kernels.TURNS] = plan.turns
        self._job[kernels.MIDDLE] = 2048 * plan.blocks
        self._harmonics = [tone // plan.base for tone in plan.tones]
        self._size = ROUGHNESS + plan.inputs * (1 + 2 * len(plan.tones))
        self._queue = zeros("i", _QUEUE * self._size)
        self._written = self._read = 0
        self._usual = [_HIGHEST_LIMIT * plan.stretch] * plan.inputs  # roughness of a block
        self._thresholds = [0] * plan.inputs
        self._latest = [0] * plan.inputs
        self._roughness = [0] * plan.inputs
        self._filled = [0] * plan.cycle  # blocks stacked at each phase of the mains
        self._phase = self._flags = self._rejected = self._stacked = self._seen = self._first = 0
        self._primed = False

    def take(self, block: "Any", lost: int) -> bool:
        """Take the next block, which follows `lost` missed ones. Returns whether it finished a stack.

        A block that is left out is made up for by one at the same phase of the mains, so hum still cancels.
        """
        plan = self.plan
        self.count = (self.count + lost + 1) & COUNT_MASK
        self._phase = (self._phase + lost + 1) % plan.cycle
        if lost:
            self._flags |= OVERRUN
        spiked = self._add(block)
        if not self._wanted(spiked):
            kernels.subtract(self._words, self._stack, self._last)
            return False
        if not self._stacked:
            self._first = self.count
        self._flags |= (SPIKED if spiked else 0) | (CLIPPED if self._job[kernels.CLIPPED] else 0)
        for index in range(plan.inputs):
            self._roughness[index] += (self._latest[index] + 8) >> 4
        self._filled[self._phase] += 1
        self._stacked += 1
        if self._stacked < plan.blocks:
            return False
        self._finish()
        return True

    def _add(self, block: "Any") -> bool:
        """Measure a block's noise and stack it, in the hope that it is good. Returns whether it is spiked."""
        inputs, stretch = self.plan.inputs, self.plan.stretch
        for index in range(inputs):
            usual = self._usual[index]
            latest = kernels.roughness(
                index + inputs * stretch, 0, block, self._last, inputs, self._limit(usual)
            )
            self._latest[index] = latest
            self._usual[index] = usual = latest if latest < usual >> 1 else usual + ((latest - usual) >> 3)
            limit, threshold = self._limit(usual), 16
            while threshold * threshold < limit:
                threshold <<= 1
            self._thresholds[index] = threshold
        self._job[kernels.CLIPPED] = 0
        spiked = False
        for column in range(inputs):  # the words that hold the same two inputs
            bias = self._thresholds[2 * column % inputs] | self._thresholds[(2 * column + 1) % inputs] << 16
            jumps = kernels.add(
                self._words - inputs + column, 0, block, self._last, self._stack, bias, self._job
            )
            if jumps & ~(2 * bias - 0x00010001):
                spiked = True
        return spiked

    def _limit(self, usual: int) -> int:
        """The square of the smallest difference that is no longer noise."""
        return min(_SMALLEST_SPIKE + _SPIKE * (usual // self.plan.stretch + 1), _HIGHEST_LIMIT)

    def _wanted(self, spiked: bool) -> bool:
        if not self._primed:  # the first block has none before it to be compared with
            self._primed = True
            return False
        self._seen += 1
        if self._filled[self._phase] * self.plan.cycle == self.plan.blocks:
            return False
        if spiked and self._seen <= _PATIENCE * self.plan.blocks:
            self._rejected += 1
            return False
        return True

    def _finish(self) -> None:
        following = (self._written + 1) % _QUEUE
        if following == self._read:
            self._flags = OVERRUN
        else:
            self._demodulate(self._written * self._size)
            self._written = following
            self._flags = 0
        kernels.subtract(self._words, self._stack, self._stack)
        for index in range(self.plan.inputs):
            self._roughness[index] = 0
        for index in range(self.plan.cycle):
            self._filled[index] = 0
        self._rejected = self._stacked = self._seen = 0

    def _demodulate(self, start: int) -> None:
        queue, job = self._queue, self._job
        queue[start + FIRST_BLOCK] = self._first
        queue[start + LAST_BLOCK] = self.count
        queue[start + FLAGS] = self._flags
        queue[start + REJECTED] = self._rejected
        place = start + ROUGHNESS + self.plan.inputs
        for index in range(self.plan.inputs):
            queue[start + ROUGHNESS + index] = self._roughness[index]
            for harmonic in self._harmonics:
                kernels.correlate(index, 0, self._stack, self._table, harmonic, job)
                queue[place] = job[kernels.COSINE_SUM]
                queue[place + 1] = job[kernels.SINE_SUM]
                place += 2

    def pop(self) -> "array[int] | None":
        """For the main loop: a copy of the oldest finished stack."""
        if self._read == self._written:
            return None
        stack = self._queue[self._read * self._size : (self._read + 1) * self._size]
        self._read = (self._read + 1) % _QUEUE
        return stack
