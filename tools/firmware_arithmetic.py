"""The firmware's readings in a Pico's arithmetic, against the same in 64 bits. Takes about ten seconds.

No 32-bit MicroPython is to be had from a package index, so the firmware's source runs in CPython with every
operation rewritten: floats are rounded to 32 bits, and on the sample path an integer past 31 bits is an
error. The kernels run as Thumb-2 code.
"""

import ast
import operator
from typing import Any

import numpy as np
from firmware_arm import Processor, pico_sampler

from slingram.rig.front_end import Converter, FrontEnd
from slingram.rig.settings import DEFAULT, checked, of_instrument
from slingram_shared import messages
from slingram_shared.calibration import Calibration, ChannelCalibration, preset

_OPERATORS = {
    "Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv,
    "FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": operator.pow, "LShift": operator.lshift,
    "RShift": operator.rshift, "BitOr": operator.or_, "BitAnd": operator.and_, "BitXor": operator.xor,
}  # fmt: skip
_SHARED = ("channel", "wire_set", "messages", "lin")


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _call("_operate", ast.Constant(type(node.op).__name__), node.left, node.right)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return _call("_narrow", node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt | list[ast.stmt]:
        self.generic_visit(node)
        target = ast.unparse(node.target)
        return [node, *ast.parse(f"{target} = _narrow({target})").body]


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _single(value: Any) -> Any:
    return np.complex64(value) if isinstance(value, complex) else np.float32(value)


def as_on_a_pico(name: str, source: str) -> tuple[str, dict[str, Any]]:
    """A module's new source, and the globals that it needs."""

    def narrow(value: Any) -> Any:
        if name == "meter.sampler" and isinstance(value, int) and not -(2**30) <= value < 2**30:
            raise OverflowError(f"{value} is no small integer on a Pico, and would be allocated")
        return _single(value).item() if isinstance(value, float | complex) else value

    def operate(kind: str, left: Any, right: Any) -> Any:
        numbers = all(isinstance(side, int | float | complex) for side in (left, right))
        if numbers and (kind == "Div" or not (isinstance(left, int) and isinstance(right, int))):
            return _OPERATORS[kind](_single(left), _single(right)).item()
        return narrow(_OPERATORS[kind](left, right))

    return ast.unparse(_Rewriter().visit(ast.parse(source))), {"_narrow": narrow, "_operate": operate}


def measure(entries: dict[str, Any], calibration: Calibration, share: float, stacks: int, pico: bool) -> Any:
    """Complex ppm, with each receiver at that share of full scale. One stack is summed `stacks` times."""
    _, settings = checked(entries)
    processor = Processor(rewrite=as_on_a_pico if pico else None)
    for name in _SHARED:
        processor.load(f"slingram_shared.{name}")
    sampler = pico_sampler(processor, settings.plan)
    averager = processor.load("meter.averager").Averager(settings)
    converter = Converter(settings, seed=1)
    ranges = np.repeat([receiver[2] for receiver in settings.receivers], len(settings.frequencies))
    converter.connect(FrontEnd(), share * ranges * np.exp(1j * (1 + np.arange(len(ranges)))))
    while not sampler.take(converter.blocks(1)[0], 0):
        pass
    stack = sampler.pop()
    for _ in range(stacks):
        averager.add(stack)
    stored = processor.modules["slingram_shared.wire_set"].WireSet(calibration.to_wire())
    channels = averager.measurement(stored, 31.25)["channels"]
    return (
        np.array([complex(row[messages.INPHASE_PPB], row[messages.QUADRATURE_PPB]) for row in channels])
        / 1000
    )


def cases() -> dict[str, tuple[dict[str, Any], Calibration]]:
    tones = [300, 1000, 5000, 21000, 47000, 100000]
    constants = {"gain": 1.0712, "phase_degrees": -12.5, "inphase_ppm": 3100.5, "inphase_ppm_per_kelvin": 7.7}
    six = Calibration([ChannelCalibration("HCP", 2, tone, **constants) for tone in tones], raw=True)  # type: ignore[arg-type]
    wide = [{"orientation": "HCP", "spacing": 2, "range": 1_000_000}]
    medium = [{"orientation": "PRP", "spacing": 1.2, "range": 100_000}]
    return {
        "six tones": (DEFAULT | {"frequencies": tones}, six),
        "six tones, range 1,000,000": ({"frequencies": tones, "receivers": wide}, six),
        "cs60 preset": (of_instrument("cs60"), preset("cs60")),
        "ce120 preset": (of_instrument("ce120") | {"receivers": medium}, preset("ce120")),
    }


def difference(entries: dict[str, Any], calibration: Calibration, share: float, stacks: int) -> float:
    """The largest, in ppm."""
    narrow, wide = (measure(entries, calibration, share, stacks, pico) for pico in (True, False))
    return float(np.abs(narrow - wide).max())


def main() -> None:
    print(f"{'Largest difference in ppm':30}{'1% of full scale':>18}{'full scale':>12}{'for 600 s':>12}")
    for name, case in cases().items():
        small, full, long = (difference(*case, *size) for size in ((0.01, 1), (1, 1), (1, 6000)))
        print(f"{name:30}{small:18.3f}{full:12.3f}{long:12.3f}")


if __name__ == "__main__":
    main()
