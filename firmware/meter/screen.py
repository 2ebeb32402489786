"""A 128 by 64 picture: a title, a number in large digits, and three more lines of 16 characters."""

import framebuf
from micropython import const

WIDTH = const(128)
HEIGHT = const(64)

_DIGIT_TOP = const(10)
_DIGIT_PITCH = const(18)
_UNIT_LEFT = const(96)

# Left, top, width and height of the seven segments, a to g, and those that each character lights
_SEGMENTS = (
    (0, 0, 14, 3),
    (11, 0, 3, 14),
    (11, 12, 3, 14),
    (0, 23, 14, 3),
    (0, 12, 3, 14),
    (0, 0, 3, 14),
    (0, 11, 14, 3),
)
_POINT = const(0x2E)
_CHARACTERS = tuple(b"0123456789-")
_LIT = b"\x3f\x06\x5b\x4f\x66\x6d\x7d\x07\x7f\x6f\x40"


class Screen:
    """`pixels` is in the SSD1306's order: a byte is eight pixels down. `text` is what they say."""

    def __init__(self) -> None:
        self.pixels = bytearray(WIDTH * HEIGHT // 8)
        self._drawn: tuple[str, str, str, list[str]] = "", "", "", []
        self._canvas = framebuf.FrameBuffer(self.pixels, WIDTH, HEIGHT, framebuf.MONO_VLSB)

    @property
    def text(self) -> "list[str]":
        title, number, unit, lines = self._drawn
        return [line[:16] for line in [title, number + " " + unit] + lines]

    def draw(self, title: str, number: str, unit: str, lines: "list[str]", alert: bool) -> None:
        """With `alert`, the middle line is dark on light."""
        canvas = self._canvas
        self._drawn = title, number, unit, lines
        canvas.fill(0)
        canvas.text(title, 0, 0, 1)
        left = _UNIT_LEFT
        for character in reversed(number.encode()):
            if character == _POINT:
                left -= 6
                canvas.rect(left, _DIGIT_TOP + 23, 3, 3, 1, True)
                continue
            left -= _DIGIT_PITCH
            lit = _LIT[_CHARACTERS.index(character)]
            for bit, (x, y, width, height) in enumerate(_SEGMENTS):
                if lit >> bit & 1:
                    canvas.rect(left + x, _DIGIT_TOP + y, width, height, 1, True)
        canvas.text(unit, _UNIT_LEFT, _DIGIT_TOP + 18, 1)
        if alert:
            canvas.rect(0, 46, WIDTH, 9, 1, True)
        for row, line in enumerate(lines):
            canvas.text(line, 0, 38 + 9 * row, 0 if alert and row == 1 else 1)
