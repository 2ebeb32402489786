"""Runs the firmware's viper kernels as a Pico would: mpy-cross's Thumb-2 code, on an emulated 32-bit ARM."""

import io
import struct
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import capstone
import numpy as np
import unicorn
from unicorn import arm_const

from slingram.rig.building import cross_compile
from slingram.rig.interpreter import firmware_folder

_MEMORY = 1 << 20
_RETURN, _STUB, _OBJECT, _TABLE, _ARGUMENTS, _CODE, _STACK, _DATA = (
    0x100, 0x200, 0x1000, 0x2000, 0x3000, 0x4000, 0x10000, 0x10000,
)  # fmt: skip
_BX_LR = b"\x70\x47"
_RUNTIME_CALL = 100  # cycles allowed for each call into MicroPython, to convert an argument or the result


def _unsigned(file: io.BytesIO) -> int:
    value = 0
    while True:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def viper_functions(mpy: bytes) -> list[bytes]:
    """The machine code in a version 6 .mpy file whose functions are all viper, in the source's order."""
    file = io.BytesIO(mpy[4:])
    names, constants = _unsigned(file), _unsigned(file)
    for _ in range(names):
        if not (length := _unsigned(file)) & 1:  # an odd number stands for a built-in name
            file.read((length >> 1) + 1)
    for _ in range(constants):
        if file.read(1) != b"\x00":
            raise ValueError("the kernels may hold no constant but the runtime's table of functions")
    file.read(_unsigned(file) >> 3)  # the module's own bytecode
    functions = []
    for _ in range(_unsigned(file)):
        functions.append(file.read(_unsigned(file) >> 3))
        _unsigned(file)  # scope flags
    return functions


class Kernels:
    """Has the functions of `meter.kernels`, which take NumPy arrays. `cycles` counts for each."""

    def __init__(self) -> None:
        source = firmware_folder() / "meter" / "kernels.py"
        with tempfile.TemporaryDirectory() as folder:
            cross_compile(source, Path(folder, "kernels.mpy"), "kernels.py")
            functions = viper_functions(Path(folder, "kernels.mpy").read_bytes())
        names = [line[4 : line.index("(")] for line in source.read_text().splitlines() if line[:4] == "def "]
        self._processor = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self._processor.mem_map(0, _MEMORY)
        self._entries = {name: _CODE + 0x1000 * index for index, name in enumerate(names)}
        for address, code in zip(self._entries.values(), functions, strict=True):
            self._processor.mem_write(address, code)
        # The prologue follows pointers from its function object to the runtime's table. Here every such
        # pointer leads to the next page, and every function of the runtime returns its first argument.
        self._processor.mem_write(_OBJECT, struct.pack("<I", _OBJECT + 0x100) * 16)
        self._processor.mem_write(_OBJECT + 0x100, struct.pack("<I", _OBJECT + 0x200) * 16)
        self._processor.mem_write(_OBJECT + 0x200, struct.pack("<I", _TABLE) * 16)
        self._processor.mem_write(_TABLE, struct.pack("<I", _STUB | 1) * 256)
        self._processor.mem_write(_STUB, _BX_LR)
        self._disassembler = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB)
        self._blocks: Counter[tuple[int, int]] = Counter()
        self.cycles: Counter[str] = Counter()
        self.instructions: Counter[str] = Counter()

    def count_cycles(self) -> None:
        """From now on; it makes emulation slow."""
        self._processor.hook_add(unicorn.UC_HOOK_BLOCK, self._enter)

    def _enter(self, _processor: Any, address: int, size: int, _data: Any) -> None:
        self._blocks[address, size] += 1

    def call(self, name: str, *arguments: Any) -> int:
        processor, words, address = self._processor, [], _DATA
        for argument in arguments:
            words.append(address if isinstance(argument, np.ndarray) else argument)
            if isinstance(argument, np.ndarray):
                processor.mem_write(address, argument.tobytes())
                address += argument.nbytes + 15 & ~15
        processor.mem_write(_ARGUMENTS, struct.pack(f"<{len(words)}i", *words))
        for register, value in enumerate((_OBJECT, len(words), 0, _ARGUMENTS)):
            processor.reg_write(arm_const.UC_ARM_REG_R0 + register, value)
        processor.reg_write(arm_const.UC_ARM_REG_SP, _STACK)
        processor.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        processor.emu_start(self._entries[name] | 1, _RETURN)
        for argument, address in zip(arguments, words, strict=True):
            if isinstance(argument, np.ndarray):
                argument[:] = np.frombuffer(processor.mem_read(address, argument.nbytes), argument.dtype)
        for (address, size), times in self._blocks.items():
            listing = self.listing(address, size)
            self.instructions[name] += times * len(listing)
            self.cycles[name] += times * (_RUNTIME_CALL if address == _STUB else sum(map(_cost, listing)))
        self._blocks.clear()
        return int(np.uint32(processor.reg_read(arm_const.UC_ARM_REG_R0)).astype(np.int32))

    def listing(self, address: int, size: int) -> list[str]:
        code = bytes(self._processor.mem_read(address, size))
        return [" ".join(parts[2:]) for parts in self._disassembler.disasm_lite(code, address)]


def _cost(instruction: str) -> int:
    """Cycles from SRAM, on the slow side: no load is pipelined, and every branch counts as taken."""
    mnemonic, _, operands = instruction.partition(" ")
    if mnemonic.startswith(("push", "pop")):
        return 2 + operands.count(",") + 2 * ("pc" in operands)
    if mnemonic.startswith("b") and not mnemonic.startswith("bic"):
        return 3
    return 2 if mnemonic.startswith("ldr") else 1
