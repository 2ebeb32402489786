"""The four buttons, and the steps through which they guide the operator."""

from micropython import const

from meter.recorder import Recorder, Refused

# Button 0 records.
_MARK = const(1)
_GUIDE = const(2)
_VIEW = const(3)

_BOUNCE_MS = const(20)
_HOLD_MS = const(1000)
_NOTICE_MS = const(2000)


class Panel:
    """`step` is "lower", "upper" or "zero" while a guide runs. The rest is what the display should show."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._down_at: list[int | None] = [None] * 4
        self._before = 0  # buttons that were down at the last turn
        self._held = 0  # buttons whose long press has been acted on
        self._waiting = False  # for a guide's reading
        self._notice_until = 0
        self.step = self.notice = ""
        self.channel = 0
        self.susceptibility = False

    def poll(self, buttons: int, now: int) -> None:
        try:
            self._follow(now)
            before, self._before = self._before, buttons
            if buttons or before:
                for button, since in enumerate(self._down_at):
                    self._watch(button, buttons >> button & 1, since, now)
        except Refused:
            self._notify("NOT POSSIBLE NOW", now)
        except OSError:
            self._notify("FLASH FAULT", now)

    def _watch(self, button: int, down: int, since: "int | None", now: int) -> None:
        bit = 1 << button
        if since is None:
            self._down_at[button] = now if down else None
        elif not down:
            self._down_at[button] = None
            held, self._held = self._held & bit, self._held & ~bit
            if not held and now - since >= _BOUNCE_MS:
                self._pressed(button, now)
        elif now - since >= _HOLD_MS and not self._held & bit:
            self._held |= bit
            self._long_pressed(button)

    def _pressed(self, button: int, now: int) -> None:
        recorder = self._recorder
        if button == _VIEW:
            self.channel = (self.channel + 1) % len(recorder.averager.geometry())
        elif button == _MARK:
            recorder.begin({"lower": "stay", "zero": "zero"}.get(self.step, "mark"))
            self._waiting = bool(self.step)
        elif self.step:
            recorder.task = ""
            self._go_to("")
            self._notify("CANCELLED", now)
        elif button == _GUIDE:
            self._go_to("lower")
        elif recorder.recording:
            recorder.stop()
        else:
            line = recorder.place["line"]
            if recorder.line_used and line.isdigit() and len(line) < 9:
                recorder.move(
                    {
                        "line": str(int(line) + 1),
                        "x_mm": 0,
                        "y_mm": recorder.place["y_mm"] + abs(recorder.step_mm),
                    }
                )
            recorder.start()

    def _long_pressed(self, button: int) -> None:
        recorder, settings = self._recorder, self._recorder.settings
        if button == _VIEW:
            self.susceptibility = not self.susceptibility
        elif self.step or recorder.recording:
            raise Refused
        elif button == _GUIDE:
            self._go_to("zero")
        elif button == _MARK:
            low = recorder.place["height_mm"] != settings.height_mm
            recorder.move({"height_mm": settings.height_mm if low else settings.upper_height_mm})
        else:
            recorder.roll()

    def _go_to(self, step: str) -> None:
        recorder, settings = self._recorder, self._recorder.settings
        if step and (recorder.recording or recorder.task):
            raise Refused
        if "lower" in (step, self.step) or self.step == "upper":
            recorder.move({"height_mm": settings.upper_height_mm if step == "upper" else settings.height_mm})
        self.step, self._waiting = step, False

    def _follow(self, now: int) -> None:
        """Move on when the reading that was asked for has been made."""
        recorder = self._recorder
        if recorder.outcome:
            self._notify(recorder.outcome, now)
            recorder.outcome = ""
        elif now >= self._notice_until:
            self.notice = ""
        if self.step and recorder.recording:  # a host has taken over
            self._go_to("")
        elif self._waiting and not recorder.task:
            self._go_to("upper" if self.step == "lower" else "")

    def _notify(self, notice: str, now: int) -> None:
        self.notice, self._notice_until = notice, now + _NOTICE_MS
