"""MicroPython's `rp2`, over the model's registers."""

import chip

claimed_machines = set()  # by the radio


class PIO:
    OUT_LOW, SHIFT_RIGHT, JOIN_TX = 2, 1, 1


def asm_pio(*, out_init, out_shiftdir=0, autopull=False, fifo_join=0):
    def assemble(function):
        program = []
        function.__globals__.update(out=lambda *operands: program.append(operands), pins="pins")
        function()
        assert program == [("pins", len(out_init))] and autopull and out_shiftdir == PIO.SHIFT_RIGHT
        return len(out_init), 8 if fifo_join == PIO.JOIN_TX else 4

    return assemble


class StateMachine:
    def __init__(self, number, program, freq, *, out_base, pull_thresh):
        if number in claimed_machines:
            raise ValueError("StateMachine claimed by external resource")
        assert 150_000_000 % freq == 0, "a fractional divider jitters"
        assert 0 <= pull_thresh < 32, "PULL_THRESH has five bits"
        self._machine = machine = chip.machines[number]
        machine.width, machine.depth = program
        machine.step, machine.threshold = 150_000_000 // freq * chip.SYSTEM_CYCLE, pull_thresh or 32
        machine.pin = out_base.number

    def active(self, value):
        self._machine.running, self._machine.due = bool(value), chip.now


class DMA:
    def __init__(self):
        self._hardware = next(channel for channel in chip.channels if not channel.claimed)
        self._hardware.claimed, self.channel = True, self._hardware.number

    def pack_ctrl(self, default=None, **fields):
        if default is None:
            usual = {"enable": 1, "size": 2, "inc_read": 1, "inc_write": 1, "treq_sel": 63}
            default, fields = 0, usual | {"chain_to": self.channel} | fields
        for name, value in fields.items():
            shift, width = chip.FIELDS[name]
            assert 0 <= value < 1 << width
            default = default & ~((1 << width) - 1 << shift) | value << shift
        return default

    def config(self, *, read, write, count, ctrl, trigger=False):
        for name, value in (("read", read), ("write", write), ("count", count), ("ctrl", ctrl)):
            self._hardware.set(name, value, trigger and name == "ctrl")

    @property
    def write(self):
        return self._hardware.write

    @property
    def ctrl(self):
        return self._hardware.ctrl

    @ctrl.setter
    def ctrl(self, value):
        self._hardware.set("ctrl", value, False)

    def active(self, value):
        (self._hardware.trigger if value else self._hardware.abort)()

    def close(self):
        self._hardware.claimed = False
