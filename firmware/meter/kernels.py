"""The loops that touch every sample, in viper: machine words, no objects, no allocation.

A block holds 12-bit samples of each input in turn. The bounds in the comments rest on a plan's limits:
at most 4,000 turns in a block and 16 blocks in a stack. Every value fits a signed 32-bit word, and every
result a 31-bit small integer.
"""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16: Any
    ptr32: Any

# Places in the `job` array, through which the loops take further arguments and give results
SAMPLES = const(0)
INPUTS = const(1)
INPUT = const(2)
LIMIT = const(3)
OUTLIERS = const(4)
HARMONIC = const(5)
TURNS = const(6)
MIDDLE = const(7)
COSINE_SUM = const(8)
SINE_SUM = const(9)
JOB_SIZE = const(10)

ONE = const(16384)  # in the table of cosines and sines, which holds each plus ONE
HIGHEST_LIMIT = const(262144)  # 2**18


@micropython.viper
def roughness(block: ptr16, last: ptr16, job: ptr32) -> int:
    """Measure one input's noise, count its outliers, and copy it to `last`.

    Taking away the last block removes the tones; taking away the turn before removes the hum. What is left
    has four times the variance of white noise. Returns the sum of its squares, each cut to LIMIT:
    at most 4,000 * 2**18.
    """
    index = job[INPUT]
    end = job[SAMPLES]
    step = job[INPUTS]
    limit = job[LIMIT]
    before = block[index] - last[index]
    total = 0
    outliers = 0
    while index < end:
        sample = block[index]
        change = sample - last[index]
        last[index] = sample
        square = (change - before) * (change - before)
        before = change
        if square > limit:
            square = limit
            outliers += 1
        total += square
        index += step
    job[OUTLIERS] = outliers
    return total


@micropython.viper
def add(block: ptr32, stack: ptr32, words: int) -> int:
    """Add a block to the stack, two samples in each word. Returns nonzero if one is 0 or 4095."""
    carries = 0
    while words:
        words -= 1
        pair = block[words]
        stack[words] += pair  # 16 * 4095 never carries into the other half
        carries |= (pair + 0x00010001) | (0x10001000 - pair)
    return carries & 0x10001000


@micropython.viper
def clear(stack: ptr32, words: int):
    while words:
        words -= 1
        stack[words] = 0


@micropython.viper
def correlate(stack: ptr16, table: ptr16, job: ptr32):
    """Sum one input times the cosine and the sine of one harmonic, in units of 1/4.

    Turns n and -n share a cosine and have opposite sines, which halves the multiplications. A product is at
    most 2**16 * 2**14; shifted, 2,000 of them sum to less than 2**29.
    """
    step = job[INPUTS]
    stride = job[HARMONIC] << 1
    size = job[TURNS] << 1
    middle = job[MIDDLE]
    low = job[INPUT]
    high = low + job[SAMPLES] - step
    cosines = (stack[low] - middle) << 2
    sines = 0
    low += step
    angle = stride
    middle <<= 1
    while low < high:
        first = stack[low]
        second = stack[high]
        cosines += ((first + second - middle) * (table[angle] - ONE) + 2048) >> 12
        sines += ((first - second) * (table[angle + 1] - ONE) + 2048) >> 12
        angle += stride
        if angle >= size:
            angle -= size
        low += step
        high -= step
    job[COSINE_SUM] = cosines + (((stack[low] - (middle >> 1)) * (table[angle] - ONE)) >> 12)
    job[SINE_SUM] = sines
