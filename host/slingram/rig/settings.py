"""A meter's settings as a user gives them, completed and checked."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from slingram.errors import InputError
from slingram.survey.decoding import read_text
from slingram_shared import instruments
from slingram_shared.settings import VERSION, Settings

DEFAULT = {"frequencies": [5000, 10000, 20000, 40000], "receivers": [{"orientation": "HCP", "spacing": 2.0}]}

_LARGEST_FILE = 1 << 20  # bytes


def checked(entries: Mapping[str, Any], source: Path | None = None) -> tuple[dict[str, Any], Settings]:
    """The contents of `meter.json`, and what the firmware will make of them."""
    complete = {"version": VERSION, **DEFAULT, **entries}
    try:
        return complete, Settings(complete)
    except ValueError as error:
        raise InputError(str(error), source) from None


def of_instrument(name: str) -> dict[str, Any]:
    """The coils and usual height of a known meter."""
    try:
        meter = instruments.find(name)
    except ValueError as error:
        raise InputError(f"--instrument: {error}") from None
    pairs = dict.fromkeys((turn or meter.orientation, spacing) for turn, spacing, _ in meter.coils)
    if any(spacing is None for _, spacing in pairs):
        raise InputError(f"the {meter.title} has no fixed spacing; describe it in a settings file")
    tones = list(dict.fromkeys(coil[2] for coil in meter.coils if coil[2]))
    return {
        "frequencies": tones or DEFAULT["frequencies"],
        "receivers": [{"orientation": turn, "spacing": spacing} for turn, spacing in pairs],
        "height": meter.height,
    }


def of_broker(url: str) -> dict[str, Any]:
    """The `mqtt` settings for mqtt://user:password@host:port."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
    except ValueError as error:
        raise InputError(f"the broker's address is malformed: {error}") from None
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
        raise InputError("a broker is given as mqtt://HOST:PORT, or mqtts://USER:PASSWORD@HOST:PORT")
    given = {"user": parts.username, "password": parts.password}
    found = {"host": parts.hostname, "port": port or (8883 if parts.scheme == "mqtts" else 1883)}
    return found | {name: unquote(text) for name, text in given.items() if text}


def with_broker(entries: Mapping[str, Any], url: str | None) -> dict[str, Any]:
    """The settings with that broker. The file's certificate authority stays, for mqtts."""
    if url is None:
        return dict(entries)
    broker = of_broker(url)
    if url.lower().startswith("mqtts:"):
        earlier = entries.get("mqtt")
        if not (isinstance(earlier, dict) and earlier.get("authority")):
            raise InputError(
                "mqtts needs the broker's certificate authority: set mqtt.authority in the settings"
            )
        broker["authority"] = earlier["authority"]
    return {**entries, "mqtt": broker}


def read(path: Path) -> dict[str, Any]:
    """A settings file in TOML. `mqtt.authority` names a PEM file, relative to it."""
    try:
        entries = tomllib.loads(_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not TOML: {error}", path) from None
    except RecursionError:
        raise InputError("is nested too deeply for settings", path) from None
    broker = entries.get("mqtt")
    if isinstance(broker, dict) and isinstance(name := broker.get("authority"), str):
        broker["authority"] = name if name.startswith("-----") else _text(path.parent / name)
        if "-----BEGIN CERTIFICATE-----" not in broker["authority"]:
            raise InputError("mqtt.authority must name a certificate in PEM", path)
    return entries


def _text(path: Path) -> str:
    return read_text(path, _LARGEST_FILE)
