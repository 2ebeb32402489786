"""The viper kernels as ordinary functions, for processors that MicroPython has no native emitter for.

That is so on 64-bit ARM. The arithmetic is the same to the bit, and many times slower.
"""

import ast

_VIEW = """
import uctypes

def _view(buffer, bits):
    if not isinstance(buffer, bytearray):
        return buffer  # an array has items of the right size already
    kind = uctypes.UINT16 if bits == 16 else uctypes.UINT32
    layout = {"items": (uctypes.ARRAY, kind | len(buffer) * 8 // bits)}
    return uctypes.struct(uctypes.addressof(buffer), layout).items
"""


def without_viper(source: str) -> str:
    """Each function loses its decorator, and begins by making its pointers."""
    module = ast.parse(source)
    for function in module.body:
        if isinstance(function, ast.FunctionDef):
            function.decorator_list = []
            for argument in function.args.args:
                kind = ast.unparse(argument.annotation) if argument.annotation else ""
                if kind.startswith("ptr"):
                    function.body[:0] = ast.parse(f"{argument.arg} = _view({argument.arg}, {kind[3:]})").body
    return ast.unparse(module) + "\n" + _VIEW
