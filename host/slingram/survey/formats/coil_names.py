"""What a column's name says about its coil pair: EMagPy's HCP1.48f10000h1, or a typed "VD 20 m (mS/m)"."""

import re
import unicodedata
from typing import NamedTuple

from slingram.survey.source import orientation_of

_NUMBER = r"(\d+(?:[.,]\d*)?(?:e\+?\d+)?|\.\d+)"
_EMAGPY = re.compile(rf"(hcp|vcp|prp|perp){_NUMBER}m?(?:f{_NUMBER})?(?:h{_NUMBER})?(inph|quad|err)?")
_HERTZ = re.compile(r"(\d+(?:[.,]\d+)?)[\s_]*(k?)hz")
_METER = re.compile(r"em[ _-]?3[148](-3(?!\d)|[ _-]?mk2)?|dualem|cmd")
_UNIT = re.compile(r"[(\[]\s*([mdμu]?s\s*/\s*c?m|ms\s*m[-−]1|mmhos?/m|pp[mt]|%|‰)\s*[)\]]")
_QUANTITIES = {
    **dict.fromkeys(("inph", "inphase", "ip"), "inph"),
    **dict.fromkeys(("quad", "quadrature"), "quad"),
    **dict.fromkeys(("err", "error"), "err"),
}
_FILLERS = {
    *("m", "ms", "s", "ec", "eca", "cond", "conductivity", "apparent", "app", "sigma", "σ", "σa", "a"),
    *("reading", "dipole", "dipoles", "mode", "spacing", "separation", "coil", "coils", "at", "qp"),
    *("metres", "meters", "metre", "meter", "intercoil"),
}
_PLAIN_WORDS = ("hcp", "vcp", "prp", "perp", "hd", "vd", "hmd", "vmd", "hdm", "vdm")
_EM34_SPACINGS = (10.0, 20.0, 40.0)


class Coil(NamedTuple):
    """What a column's name states; None for what it leaves out."""

    orientation: str | None
    spacing: float | None
    frequency: float | None = None
    height: float | None = None


def _number(text: str | None) -> float | None:
    return float(text.replace(",", ".")) if text else None


def parse_name(name: str) -> tuple[Coil, str] | None:
    """The coil pair and the quantity: "" for conductivity, "inph", "quad" or "err"."""
    if len(name) > 80:
        return None
    plain = unicodedata.normalize("NFKC", name).casefold()
    if match := _EMAGPY.fullmatch(re.sub(r"[\s_-]|[(\[][^()\[\]\d]*[)\]]\s*$", "", plain)):
        return Coil(orientation_of(match[1]), *map(_number, match.group(2, 3, 4))), match[5] or ""
    hertz = _HERTZ.search(plain)
    frequency = float(hertz[1].replace(",", ".")) * (1e3 if hertz[2] else 1) if hertz else None
    rest = re.sub(r"in[ _-]phase", "inphase", _UNIT.sub(" ", _HERTZ.sub(" ", _METER.sub(" ", plain))))
    words = re.findall(r"[^\W\d_]+|\d+(?:[.,]\d+)?", rest)
    numbers = [_number(word) for word in words if word[0].isdecimal()]
    quantities = {_QUANTITIES[word] for word in words if word in _QUANTITIES}
    others = "".join(w for w in words if not w[0].isdecimal() and w not in _FILLERS and w not in _QUANTITIES)
    orientation, spacing = orientation_of(others), numbers[0] if numbers else None
    if len(numbers) > 1 or len(quantities) > 1 or (others and not orientation):
        return None
    # H, V and a bare length mean many things, so they count only with more that points to a meter.
    pointed = _METER.search(plain) or {"dipole", "dipoles", "eca", "ec"} & set(words) or "s/m" in plain
    if others in _PLAIN_WORDS or (spacing in _EM34_SPACINGS and (others or "m" in words)):
        return Coil(orientation, spacing, frequency), "".join(quantities)
    if (orientation and (pointed or len(others) > 7)) or (spacing and pointed and "m" in words):
        return Coil(orientation, spacing, frequency), "".join(quantities)
    return None
