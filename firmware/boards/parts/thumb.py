"""`kernels.add` in Thumb-2, a third as long in cycles. The tests hold it to viper's results, bit for bit."""
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, no-untyped-def, call-overload"

import micropython
from micropython import const

from meter import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Bytes into the job array
_INPUTS = const(4)
_CLIPPED = const(16)
_START = const(28)
_BIAS = const(32)


@micropython.asm_thumb
def _add(r0, r1, r2, r3):  # block, last, stack, job
    push({r3, r8, r9, r10, r11})
    mov(r10, r0)  # where the loop ends
    ldr(r4, [r3, _START])
    add(r0, r0, r4)
    add(r1, r1, r4)
    add(r2, r2, r4)
    ldr(r4, [r3, _INPUTS])
    add(r4, r4, r4)
    add(r4, r4, r4)
    mov(r9, r4)  # the step, in bytes
    ldr(r6, [r3, _BIAS])
    mov(r8, r6)
    ldr(r4, [r0, 0])
    sub(r6, r6, r4)
    ldr(r4, [r1, 0])
    add(r6, r6, r4)  # before
    movwt(r4, 0x00010001)
    mov(r11, r4)
    mov(r3, 0)  # carries
    mov(r7, 0)  # jumps

    label(word)
    ldr(r4, [r0, 0])  # the pair
    ldr(r5, [r2, 0])
    add(r5, r5, r4)
    str(r5, [r2, 0])
    mov(r5, r11)
    add(r5, r4, r5)
    orr(r3, r5)
    mov(r5, r11)
    sub(r5, r4, r5)
    orr(r3, r5)
    ldr(r5, [r1, 0])
    str(r4, [r1, 0])
    sub(r4, r4, r5)
    add(r6, r6, r4)
    orr(r7, r6)
    mov(r6, r8)
    sub(r6, r6, r4)
    mov(r5, r9)
    sub(r0, r0, r5)
    sub(r1, r1, r5)
    sub(r2, r2, r5)
    mov(r5, r10)
    cmp(r0, r5)
    bcs(word)

    movwt(r4, 0x10001000)
    and_(r4, r3)
    pop({r3, r8, r9, r10, r11})
    ldr(r5, [r3, _CLIPPED])
    orr(r5, r4)
    str(r5, [r3, _CLIPPED])
    movwt(r0, 0x3FFF3FFF)
    and_(r0, r7)


def stack_words(index: int, pair: int, block: "Any", last: "Any", stack: "Any", bias: int, job: "Any") -> int:
    job[kernels.START] = 4 * index
    job[kernels.BIAS] = bias
    return _add(block, last, stack, job)
