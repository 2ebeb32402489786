"""What the meter remembers across restarts. Each file is replaced whole or not at all."""

import json
import os

from micropython import const

from slingram_shared.wire_set import WireSet, wire_form

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_VERSION = const(1)


class Store:
    """`state` has the boot's number, the place and how the boom is turned. `warning` is for the operator."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self.warning = ""
        self.calibration = WireSet(wire_form([], "", True, 0))
        try:
            self.calibration = WireSet(self._read("calibration.json"))
        except OSError:
            pass  # never calibrated
        except ValueError:
            self.warning = "BAD CALIBRATION"
        try:
            self.state: dict[str, Any] = self._read("state.json")
            boot = self.state["boot"] + 1
        except (OSError, ValueError, KeyError, TypeError):
            self.state = {"version": _VERSION}
            boot = int.from_bytes(os.urandom(2), "little") * 10_000 + 1
        self.remember(boot=boot)

    def remember(self, **changes: "Any") -> None:
        if any(self.state.get(name) != value for name, value in changes.items()):
            self.state.update(changes)
            self._write("state.json", self.state)

    def calibrate(self, calibration: WireSet) -> None:
        """The set comes into use only once it is safe in flash."""
        self._write("calibration.json", calibration.wire)
        self.calibration, self.warning = calibration, ""

    def _read(self, name: str) -> "Any":
        with open(self._folder + "/" + name) as file:
            return json.load(file)

    def _write(self, name: str, content: "dict[str, Any]") -> None:
        path = self._folder + "/" + name
        with open(path + ".new", "w") as file:
            file.write(json.dumps(content))
        os.rename(path + ".new", path)
