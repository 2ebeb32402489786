"""The loops that touch every sample, in viper: machine words, no objects, no allocation.

A block holds 12-bit samples of each input in turn. The bounds in the comments rest on a plan's limits:
at most 2,500 turns in a block and 16 blocks in a stack. Every value fits a signed 32-bit word, and every
result a 31-bit small integer.

On ARM, viper keeps a function's first two variables in registers. The busiest two therefore come first, even
where one is only scratch.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16 = Any
    ptr32 = Any

# Places in the `job` array, through which the loops take further arguments and give results
SAMPLES = const(0)
INPUTS = const(1)
TURNS = const(2)
MIDDLE = const(3)
CLIPPED = const(4)
COSINE_SUM = const(5)
SINE_SUM = const(6)
START = const(7)  # this and the next are for a board's own assembler, which takes only four arguments
BIAS = const(8)
JOB_SIZE = const(9)

ONE = const(16383)  # in the table of a period and a quarter of sines, which holds each plus ONE

_ONES = const(0x00010001)  # one in each half of a word


@micropython.viper
def roughness(index: int, change: int, block: ptr16, last: ptr16, step: int, limit: int) -> int:
    """The noise of one input, from sample `index` back to the block's start.

    Taking away the last block removes the tones; taking away the next turn removes the hum. What is left has
    four times the variance of white noise. Returns the sum of its squares, each cut to `limit`.
    """
    before = block[index] - last[index]
    total = 0
    while index >= step:
        index -= step
        change = block[index] - last[index]
        square = before - change
        before = change
        change = square * square
        total += change if change < limit else limit
    return total


@micropython.viper
def add(index: int, pair: int, block: ptr32, last: ptr32, stack: ptr32, bias: int, job: ptr32) -> int:
    """Add every INPUTS-th word of a block to the stack, from word `index` down, and copy it to `last`.

    A word is two samples, and both are worked at once: 16 * 4095 never carries into the other half. Returns
    the OR of the differences that `roughness` describes, each plus `bias`. With a power of two in each half
    of `bias`, a higher bit of that half is set only by a difference as large: a spike.
    """
    step = job[INPUTS]
    before = bias - block[index] + last[index]
    jumps = 0
    carries = 0
    while index >= 0:
        pair = block[index]
        stack[index] = stack[index] + pair
        carries = (pair + _ONES) | (pair - _ONES) | carries  # bit 12 is set by 0 and 4095 only
        old = last[index]
        last[index] = pair
        pair -= old
        jumps = (pair + before) | jumps
        before = bias - pair
        index -= step
    job[CLIPPED] |= carries & 0x10001000
    return jumps & 0x3FFF3FFF


@micropython.viper
def subtract(words: int, stack: ptr32, block: ptr32) -> int:
    while words:
        words -= 1
        stack[words] = stack[words] - block[words]
    return 0


@micropython.viper
def correlate(low: int, value: int, stack: ptr16, table: ptr16, harmonic: int, job: ptr32) -> int:
    """Sum input `low` times the cosine and the sine of one harmonic, in units of 4,096 / ONE.

    Of N turns, n, N - n, N/2 - n and N/2 + n share a cosine and a sine but for their signs, so a quarter of
    the multiplications serve. A product is under 2**17 * 2**14; shifted, 625 of them sum to under 2**29.
    """
    step = job[INPUTS]
    turns = job[TURNS]
    size = job[SAMPLES]
    half = size >> 1
    mirror = half + low + low
    end = mirror >> 1  # turn N/4
    sign = 1 - ((harmonic & 1) << 1)
    middle = job[MIDDLE] * (sign + 1)
    lead = turns >> 2  # from a sine to the cosine of the same angle
    cosines = ((stack[low + half] * sign + stack[low] - middle) * ONE) >> 12
    sines = 0
    angle = harmonic
    low += step
    middle <<= 1
    while low < end:
        ahead = stack[low + half] * sign + stack[low]
        value = mirror - low
        value = stack[value] * sign + stack[value + half]
        cosines = (((value + ahead - middle) * (table[angle + lead] - ONE) + 2048) >> 12) + cosines
        sines = (((ahead - value) * (table[angle] - ONE) + 2048) >> 12) + sines
        value = angle + harmonic
        angle = value if value < turns else value - turns
        low += step
    value = stack[low + half] * sign + stack[low] - (middle >> 1)
    job[COSINE_SUM] = ((value * (table[angle + lead] - ONE)) >> 12) + cosines
    job[SINE_SUM] = ((value * (table[angle] - ONE)) >> 12) + sines
    return 0
