"""The RP2350's ADC, DMA and PIO at the level of registers, for MicroPython's Unix port.

Offsets and bits follow the pico-sdk's headers. Whatever the real chip would get wrong is an assertion here.
"""

import struct

import uctypes

TICKS_PER_US = 1200  # a common multiple of the two clocks
SYSTEM_CYCLE, ADC_CYCLE = 8, 25
ADC, DMA, PIO, WATCHDOG = 0x400A0000, 0x50000000, 0x50200000, 0x400D8000
FIELDS = {  # of CTRL: lowest bit and width
    "enable": (0, 1),
    "high_pri": (1, 1),
    "size": (2, 2),
    "inc_read": (4, 1),
    "inc_write": (6, 1),
    "chain_to": (13, 4),
    "treq_sel": (17, 6),
}
ALIASES = [  # the last of each four triggers
    "read", "write", "count", "ctrl",
    "ctrl", "read", "write", "count",
    "ctrl", "count", "read", "write",
    "ctrl", "write", "count", "read",
]  # fmt: skip
UNPACED, DREQ_ADC = 63, 48

now = 0
memory = []  # address, bytes and owner of each buffer
watchdog = {"enabled": False, "fed_ms": None}


def address_of(buffer):
    address = memory[-1][0] + len(memory[-1][1]) + 67 & ~3 if memory else 0x20001000
    memory.append((address, uctypes.bytearray_at(uctypes.addressof(buffer), len(bytes(buffer))), buffer))
    return address


def _in_memory(address, size):
    for start, content, _ in memory:
        if start <= address <= start + len(content) - size:
            return "<H" if size == 2 else "<I", content, address - start
    raise AssertionError(f"bus fault at {address:x}")


def read(address, size=4):
    if address >> 12 == ADC >> 12:
        return adc.read(address - ADC)
    return struct.unpack_from(*_in_memory(address, size))[0]


def write(address, value, size=4):
    if address < 0x40000000:
        form, content, offset = _in_memory(address, size)
        struct.pack_into(form, content, offset, value)
    elif address >> 12 == ADC >> 12:
        adc.write(address - ADC, value)
    elif DMA <= address < DMA + 0x400:
        channel, place = divmod(address - DMA >> 2, 16)
        channels[channel].set(ALIASES[place], value, place % 4 == 3)
    elif address == WATCHDOG + 0x3000:  # the alias that clears bits of CTRL
        watchdog["enabled"] &= not value >> 30 & 1
    else:
        block, offset = divmod(address - PIO, 0x100000)
        assert 0 <= block < 3 and 0x10 <= offset < 0x20 and size == 4, f"bus fault at {address:x}"
        machine = machines[4 * block + (offset - 0x10) // 4]
        assert len(machine.fifo) < machine.depth, "TX FIFO overflow"
        machine.fifo.append(value)


class Channel:
    def __init__(self, number):
        self.number, self.claimed = number, False
        self.read = self.write = self.count = self.left = 0
        self.set("ctrl", 0, False)

    def set(self, name, value, trigger):
        setattr(self, name, value)
        for field, (shift, width) in FIELDS.items() if name == "ctrl" else ():
            setattr(self, field, value >> shift & (1 << width) - 1)
        if trigger:
            self.trigger()

    def trigger(self):
        if self.enable and not self.left:
            self.left = self.count
            self.serve()

    def requested(self):
        if self.treq_sel == UNPACED:
            return True
        if self.treq_sel == DREQ_ADC:
            return adc.fcs & 8 and len(adc.fifo) >= max(1, adc.fcs >> 24 & 15)
        block, index = divmod(self.treq_sel, 8)
        assert block < 3 and index < 4, f"DREQ {self.treq_sel} never comes"
        return len(machines[4 * block + index].fifo) < machines[4 * block + index].depth

    def serve(self):
        size = 1 << self.size
        while self.left and self.enable and self.requested():
            source, target = self.read, self.write
            self.read += size * self.inc_read
            self.write += size * self.inc_write
            self.left -= 1
            write(target, read(source, size), size)
            if not self.left and self.chain_to != self.number:
                channels[self.chain_to].trigger()

    def abort(self):
        assert not (self.enable or channels[self.chain_to].enable), "erratum E5"
        self.left = 0


def serve(request):
    for channel in paced.get(request) or paced.setdefault(
        request, [c for c in channels if c.treq_sel == request]
    ):
        channel.serve()


class Adc:
    def __init__(self):
        self.cs = self.fcs = self.div = self.due = 0
        self.fifo, self.pads = [], set()
        self.voltage = None  # counts, from the input's number

    def read(self, offset):
        if offset == 0x00:
            return self.cs | (self.cs & 9 == 1) << 8
        if offset == 0x08:
            return self.fcs | (not self.fifo) << 8 | len(self.fifo) << 16
        assert offset == 0x0C and self.fifo, "FIFO underflow"
        return self.fifo.pop(0)

    def write(self, offset, value):
        assert self.pads, "the ADC is still in reset"
        if offset == 0x00:
            if value & 8 and not self.cs & 8:
                self.due = now + self.period()
            self.cs = value & 0x01FFF00B
        elif offset == 0x08:
            assert not value & 6, "the firmware expects plain 12-bit samples"
            self.fcs = value & 0x0F00000F | self.fcs & 0xC00 & ~value
        else:
            assert offset == 0x10 and not value & 0xFF, "a fractional divider jitters"
            self.div = value

    def period(self):
        """A start is ignored unless the last conversion, of 96 cycles, is over."""
        cycles = 1 + (self.div >> 8)
        return ADC_CYCLE * ((96 // cycles + 1) * cycles if self.div else 96)

    def convert(self):
        selected, rotation = self.cs >> 12 & 15, self.cs >> 16
        assert selected in self.pads, f"input {selected} is not set up for analogue"
        if len(self.fifo) == 8:
            self.fcs |= 1 << 11
        elif self.fcs & 1:
            self.fifo.append(max(0, min(4095, round(self.voltage(selected)))))
        while rotation:
            selected = (selected + 1) % 5
            if rotation >> selected & 1:
                break
        self.cs = self.cs & ~0xF000 | selected << 12
        self.due += self.period()
        serve(DREQ_ADC)


class Machine:
    """A state machine whose whole program is one OUT to its pins, with autopull."""

    def __init__(self, number):
        self.request = number // 4 * 8 + number % 4
        self.fifo, self.depth, self.running = [], 4, False
        self.register = self.bits_left = self.due = 0
        self.output = None  # called with each step's pins

    def run(self):
        while self.due <= now:
            if self.bits_left <= 0:
                assert self.fifo, "the waveform stalled"
                self.register, self.bits_left = self.fifo.pop(0), self.threshold
                serve(self.request)
            self.output(self.register & (1 << self.width) - 1)
            self.register >>= self.width
            self.bits_left -= self.width
            self.due += self.step


adc, paced = Adc(), {}
channels = [Channel(number) for number in range(16)]
machines = [Machine(number) for number in range(12)]


def advance(microseconds):
    global now
    end = now + microseconds * TICKS_PER_US
    running = [machine for machine in machines if machine.running]
    while now < end:
        sampling = adc.cs & 9 == 9
        now = min(end, adc.due) if sampling else end
        for machine in running:
            machine.run()
        if sampling and now == adc.due:
            adc.convert()
