"""The firmware's machine code as a Pico would run it: mpy-cross's Thumb-2, on an emulated 32-bit ARM."""

import __future__

import io
import re
import struct
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any
from unittest.mock import patch

import capstone
import unicorn
from unicorn import arm_const

from slingram.rig.building import SHARED, cross_compile, firmware_folder

_MEMORY = 1 << 20
_RETURN, _STUB, _OBJECT, _TABLE, _ARGUMENTS, _CODE, _STACK, _DATA = (
    0x100, 0x200, 0x1000, 0x2000, 0x3000, 0x4000, 0x10000, 0x10000,
)  # fmt: skip
_BX_LR = b"\x70\x47"
_RUNTIME_CALL = 100  # cycles allowed for each call into MicroPython, to convert an argument or the result
_FIELDS_AFTER = {0: 0, 2: 1, 3: 3}  # numbers that follow a function's code: bytecode, viper, assembler


def _unsigned(file: io.BytesIO) -> int:
    value = 0
    while True:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def machine_code(mpy: bytes) -> list[bytes]:
    """Of each viper or assembler function in a version 6 .mpy file, in the source's order."""
    file = io.BytesIO(mpy[4:])
    names, constants = _unsigned(file), _unsigned(file)
    for _ in range(names):
        if not (length := _unsigned(file)) & 1:  # an odd number stands for a built-in name
            file.read((length >> 1) + 1)
    if file.read(constants).strip(b"\x00"):
        raise ValueError("the module may hold no constant but the runtime's table of functions")
    file.read(_unsigned(file) >> 3)  # the module's own bytecode
    functions = []
    for _ in range(_unsigned(file)):
        header = _unsigned(file)
        code = file.read(header >> 3)
        functions += [code] if header & 3 else []
        for _ in range(_FIELDS_AFTER[header & 3]):
            _unsigned(file)
    return functions


Rewrite = Callable[[str, str], tuple[str, dict[str, Any]]]  # from a name and a source, to source and globals


class Processor:
    """`load` imports a firmware module into CPython, with its machine code running here."""

    def __init__(self, count_cycles: bool = False, rewrite: Rewrite | None = None) -> None:
        self._core = core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        core.mem_map(0, _MEMORY)
        # Viper's prologue follows pointers from its function object to the runtime's table. Here each leads
        # to the next page, and every function of the runtime returns its first argument.
        core.mem_write(_OBJECT, struct.pack("<I", _OBJECT + 0x100) * 16)
        core.mem_write(_OBJECT + 0x100, struct.pack("<I", _OBJECT + 0x200) * 16)
        core.mem_write(_OBJECT + 0x200, struct.pack("<I", _TABLE) * 16)
        core.mem_write(_TABLE, struct.pack("<I", _STUB | 1) * 256)
        core.mem_write(_STUB, _BX_LR)
        self._free, self._rewrite = _CODE, rewrite
        self._blocks: Counter[tuple[int, int]] = Counter()
        if count_cycles:
            core.hook_add(
                unicorn.UC_HOOK_BLOCK, lambda _, start, size, __: self._blocks.update([(start, size)])
            )
        self.cycles: Counter[str] = Counter()  # by function
        self.modules: dict[str, Any] = {"meter": ModuleType("meter")}

    def load(self, name: str) -> Any:
        """Modules that it imports from the firmware must have been loaded."""
        source = (
            SHARED.parent if name.startswith(SHARED.name) else firmware_folder()
        ) / f"{name.replace('.', '/')}.py"
        text, codes = source.read_text(encoding="utf-8"), []
        if re.search(r"^@micropython\.", text, re.MULTILINE):
            with tempfile.TemporaryDirectory() as folder:
                cross_compile(source, Path(folder, "module.mpy"), source.name)
                codes = machine_code(Path(folder, "module.mpy").read_bytes())
        runtime = SimpleNamespace(
            const=lambda value: value,
            viper=lambda function: self._bound(function.__name__, codes.pop(0), viper=True),
            asm_thumb=lambda function: self._bound(function.__name__, codes.pop(0), viper=False),
        )
        module = self.modules[name] = ModuleType(name)
        if self._rewrite and not codes:
            text, needed = self._rewrite(name, text)
            vars(module).update(needed)
        with patch.dict(sys.modules, self.modules, micropython=runtime):
            exec(compile(text, source, "exec", __future__.annotations.compiler_flag), vars(module))
        return module

    def _bound(self, name: str, code: bytes, viper: bool) -> Callable[..., int]:
        entry, self._free = self._free, self._free + len(code) + 15 & ~15
        self._core.mem_write(entry, code)
        return lambda *arguments: self._call(name, entry, viper, arguments)

    def _call(self, name: str, entry: int, viper: bool, arguments: tuple[Any, ...]) -> int:
        core, address, places = self._core, _DATA, {}
        buffers = {id(item): memoryview(item).cast("B") for item in arguments if not isinstance(item, int)}
        for key, buffer in buffers.items():
            core.mem_write(address, bytes(buffer))
            places[key], address = address, address + len(buffer) + 15 & ~15
        words = [item if isinstance(item, int) else places[id(item)] for item in arguments]
        core.mem_write(_ARGUMENTS, struct.pack(f"<{len(words)}i", *words))
        for register, value in enumerate((_OBJECT, len(words), 0, _ARGUMENTS) if viper else words):
            core.reg_write(arm_const.UC_ARM_REG_R0 + register, value)
        preserved = range(arm_const.UC_ARM_REG_R4, arm_const.UC_ARM_REG_R11 + 1)
        for register in preserved:
            core.reg_write(register, register)
        core.reg_write(arm_const.UC_ARM_REG_SP, _STACK)
        core.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        core.emu_start(entry | 1, _RETURN)
        if any(core.reg_read(register) != register for register in preserved):
            raise RuntimeError(f"{name} did not preserve its caller's registers")
        for key, buffer in buffers.items():
            buffer[:] = core.mem_read(places[key], len(buffer))
        for (start, size), times in self._blocks.items():
            self.cycles[name] += times * (
                _RUNTIME_CALL if start == _STUB else _cycles(core.mem_read(start, size))
            )
        self._blocks.clear()
        return struct.unpack("<i", struct.pack("<I", core.reg_read(arm_const.UC_ARM_REG_R0)))[0]


def _cycles(code: bytearray) -> int:
    """From SRAM, on the slow side: no load is pipelined, and every branch counts as taken."""
    total = 0
    for _, _, mnemonic, operands in capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB).disasm_lite(
        bytes(code), 0
    ):
        if mnemonic.startswith(("push", "pop")):
            total += 2 + operands.count(",") + 2 * ("pc" in operands)
        elif mnemonic.startswith("b") and not mnemonic.startswith("bic"):
            total += 3
        else:
            total += 2 if mnemonic.startswith("ldr") else 1
    return total


def pico_sampler(processor: Processor, plan: Any, assembler: bool = True) -> Any:
    """The firmware's `Sampler` on that processor, with the stacking loop that a Pico uses or with viper's."""
    kernels = processor.load("meter.kernels")
    if assembler:
        kernels.add = processor.load("boards.parts.thumb").stack_words
    return processor.load("meter.sampler").Sampler(plan)
