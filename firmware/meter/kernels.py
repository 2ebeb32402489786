"""The loops that touch every sample, in viper: machine words, no objects, no allocation.

A block holds 12-bit samples of each input in turn. The bounds in the comments rest on a plan's limits:
at most 2,500 turns in a block and 16 blocks in a stack. Every value fits a signed 32-bit word, and every
result a 31-bit small integer.

On ARM, viper keeps a function's first two variables in registers. The busiest two therefore come first, even
where one is only scratch; that and the order of operands make the loops twice as fast.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16 = ptr32 = Any

# Places in the `job` array, through which the loops take further arguments and give results
SAMPLES = const(0)
INPUTS = const(1)
TURNS = const(2)
MIDDLE = const(3)
CLIPPED = const(4)
COSINE_SUM = const(5)
SINE_SUM = const(6)
JOB_SIZE = const(7)

ONE = const(16384)  # in the table of cosines and sines, which holds each plus ONE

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
        carries = (pair + _ONES) ^ (pair - _ONES) | carries  # bit 12 differs for 0 and 4095 only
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
def correlate(low: int, value: int, stack: ptr16, table: ptr32, harmonic: int, job: ptr32) -> int:
    """Sum input `low` times the cosine and the sine of one harmonic, in units of 1/4.

    Turns n and -n share a cosine and have opposite sines, which halves the multiplications. A product is at
    most 2**16 * 2**14; shifted, 1,250 of them sum to less than 2**29.
    """
    step = job[INPUTS]
    turns = job[TURNS]
    middle = job[MIDDLE]
    end = low + job[SAMPLES]
    mirror = end + low
    half = mirror >> 1
    cosines = (stack[low] - middle) << 2
    sines = 0
    low += step
    angle = harmonic
    middle <<= 1
    while low < half:
        value = stack[mirror - low]
        second = value
        value += stack[low]
        entry = table[angle]
        cosines = ((((entry & 0xFFFF) - ONE) * (value - middle) + 2048) >> 12) + cosines
        value -= second << 1
        sines = ((((entry >> 16 & 0xFFFF) - ONE) * value + 2048) >> 12) + sines
        value = angle
        value += harmonic
        angle = value if value < turns else value - turns
        low += step
    job[COSINE_SUM] = cosines + (((stack[low] - (middle >> 1)) * ((table[angle] & 0xFFFF) - ONE)) >> 12)
    job[SINE_SUM] = sines
    return 0
