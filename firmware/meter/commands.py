"""Obeys a host's commands, each once."""

from micropython import const

from meter.recorder import Recorder, Refused
from slingram_shared.messages import command_problem
from slingram_shared.wire_set import WireSet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_REMEMBERED = const(16)
_MOST_CHANNELS = const(24)  # all of a Pico's, turned both ways; more can exhaust a 200K heap


class Commands:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._answers: list[tuple[str, str | None]] = []  # id and error

    def reply(self, command: "dict[str, Any]") -> "dict[str, Any]":
        name, arguments = command["name"], command["arguments"]
        earlier = [error for identifier, error in self._answers if identifier == command["id"]]
        error = earlier[0] if earlier else command_problem(name, arguments) or self._attempt(name, arguments)
        if not earlier:
            self._answers = self._answers[1 - _REMEMBERED :] + [(command["id"], error)]
        result = {} if error else self._result(name)
        return {
            "type": "reply",
            "meter": self._recorder.name,
            "id": command["id"],
            "error": error,
            "result": result,
        }

    def _attempt(self, name: str, arguments: "dict[str, Any]") -> "str | None":
        try:
            self._obey(name, arguments)
        except Refused as refusal:
            return str(refusal)
        except OSError:
            return "the flash cannot be written"
        return None

    def _obey(self, name: str, arguments: "dict[str, Any]") -> None:
        recorder = self._recorder
        if name == "start":
            recorder.start()
        elif name == "stop":
            recorder.stop()
        elif name == "set":
            orientation = recorder.averager.orientations[0]
            if arguments.get("orientation", orientation) != orientation:
                recorder.roll()
            recorder.move(arguments)
            recorder.step_mm = arguments.get("step_mm", recorder.step_mm)
        elif name == "mark":
            recorder.begin("stay" if arguments.get("stay") else "mark", arguments)
        elif name == "zero":
            recorder.begin("zero")
        elif name == "average":
            recorder.averager.stacks = recorder.settings.plan.stacks_in(arguments["reading_ms"])
        elif name == "clock" and not recorder.gps.fix(recorder.clock.uptime_ms()):
            recorder.clock.set(arguments["time_ms"])
        elif name == "calibrate":
            self._calibrate(WireSet(arguments["set"]), arguments.get("replaces"))

    def _calibrate(self, calibration: WireSet, replaces: "str | None") -> None:
        current = self._recorder.store.calibration.id
        if not calibration.wire["raw"]:
            raise Refused("this is a correction; fold it into the meter's set first")
        if len(calibration.wire["rows"]) > _MOST_CHANNELS:
            raise Refused("a meter's set has at most %d channels" % _MOST_CHANNELS)
        if (
            replaces not in (None, current) and calibration.id != current
        ):  # a restart may have eaten the reply
            raise Refused("the set in use is %s, not %s" % (current, replaces))
        self._recorder.calibrate(calibration)

    def _result(self, name: str) -> "dict[str, Any]":
        calibration = self._recorder.store.calibration
        if name == "get_calibration":
            return {"set": calibration.wire}
        if name == "calibrate":
            return {"calibration": calibration.id}
        return {"reading_ms": self._recorder.averager.reading_ms} if name == "average" else {}
