"""The RP2350's PIO, ADC and DMA as a transmitter and a converter that run with no help from a core.

Addresses and bits are those of the pico-sdk's `rp2350/hardware_regs`.
"""

import _thread
import time
from array import array

import machine
import rp2
import uctypes
from micropython import const

from boards.parts.waveform import Waveform
from meter.sampler import Sampler
from slingram_shared.plan import Plan
from slingram_shared.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from rp2.asm_pio import out, pins

    class _Channel(rp2.DMA):
        """With the documented attributes that the stubs leave out."""

        channel: int
        ctrl: int
        write: int

else:
    _Channel = rp2.DMA

CLOCK = const(150_000_000)

_DMA = const(0x50000000)
_DMA_STRIDE = const(0x40)
_AL2_WRITE_ADDR_TRIG = const(0x2C)
_AL3_READ_ADDR_TRIG = const(0x3C)
_HALF_WORDS = const(1)
_WORDS = const(2)

_PIO = const(0x50200000)
_PIO_STRIDE = const(0x100000)
_TXF0 = const(0x10)
_STATE_MACHINES = const(12)

_ADC_CS = const(0x400A0000)
_ADC_FCS = const(0x400A0008)
_ADC_FIFO = const(0x400A000C)
_ADC_DIV = const(0x400A0010)
_DREQ_ADC = const(48)
_CS_EN = const(1)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_RROBIN_SHIFT = const(16)
_FCS_EN = const(1)
_FCS_DREQ_EN = const(1 << 3)
_FCS_EMPTY = const(1 << 8)
_FCS_UNDER = const(1 << 10)
_FCS_OVER = const(1 << 11)
_FCS_THRESH_1 = const(1 << 24)
_DIV_INT_SHIFT = const(8)
_CONVERSION = const(96)  # cycles of the 48 MHz clock
_FIRST_ADC_PIN = const(26)
_ADC_PINS = const(3)  # GPIO 29 belongs to the radio

_BUFFERS = const(3)  # a pair that alternate, and one more to fill while a stack is demodulated
_NAP_US = const(1000)


class _Loop:
    """Moves a buffer to or from a register for ever: a second channel restarts the first at its end."""

    def __init__(self, buffer: "Any", count: int, register: int, request: int, receive: bool) -> None:
        self.address = uctypes.addressof(buffer)
        self._start = array("I", [self.address])
        self.data, self._restart = data, restart = _Channel(), _Channel()
        trigger = (
            _DMA + _DMA_STRIDE * data.channel + (_AL2_WRITE_ADDR_TRIG if receive else _AL3_READ_ADDR_TRIG)
        )
        control = restart.pack_ctrl(high_pri=True, inc_read=False, inc_write=False)
        restart.config(read=uctypes.addressof(self._start), write=trigger, count=1, ctrl=control)
        control = data.pack_ctrl(
            high_pri=True,
            size=_HALF_WORDS if receive else _WORDS,
            inc_read=not receive,
            inc_write=receive,
            treq_sel=request,
            chain_to=restart.channel,
        )
        read, write = (register, self.address) if receive else (self.address, register)
        data.config(read=read, write=write, count=count, ctrl=control, trigger=True)

    def stop(self) -> None:
        for channel in (self._restart, self.data):  # erratum E5: an abort can trigger an enabled chain
            channel.ctrl = channel.pack_ctrl(default=channel.ctrl, enable=False)
        for channel in (self._restart, self.data):
            channel.active(False)
            channel.close()


@rp2.asm_pio(
    out_init=[rp2.PIO.OUT_LOW, rp2.PIO.OUT_LOW],
    out_shiftdir=rp2.PIO.SHIFT_RIGHT,
    autopull=True,
    fifo_join=rp2.PIO.JOIN_TX,
)
def _play() -> None:
    out(pins, 2)


class Transmitter:
    """Plays the waveform on `pin`, and the local oscillator on the next."""

    def __init__(self, settings: Settings, pin: int) -> None:
        self._waveform = waveform = Waveform(settings, CLOCK)
        for number in range(_STATE_MACHINES):
            try:
                self._machine = rp2.StateMachine(
                    number,
                    _play,
                    freq=CLOCK // waveform.divider,
                    out_base=machine.Pin(pin),
                    pull_thresh=2 * waveform.per_word % 32,  # the register's 0 means 32
                )
                break
            except (ValueError, OSError):
                pass  # the radio has this one, or its program memory
        else:
            raise OSError("no PIO state machine is free")
        block, index = divmod(number, 4)
        fifo = _PIO + _PIO_STRIDE * block + _TXF0 + 4 * index
        self._loop = _Loop(waveform.words, len(waveform.words), fifo, 8 * block + index, receive=False)
        self._machine.active(1)

    def stop(self) -> None:
        self._machine.active(0)
        self._loop.stop()


class Converter:
    """Samples the inputs in turn into a ring of blocks, which the second core hands to the sampler."""

    def __init__(self, plan: Plan) -> None:
        if plan.inputs > _ADC_PINS:
            raise ValueError("this board has inputs for %d receivers" % (_ADC_PINS - 1))
        self._plan = plan
        self._ring = bytearray(2 * _BUFFERS * plan.samples)
        size = 2 * plan.samples
        self._blocks = [
            memoryview(self._ring)[index * size : (index + 1) * size] for index in range(_BUFFERS)
        ]
        self._next = self._position = self._waiting = 0  # a buffer; samples into the ring; samples not taken
        self._running = False

    def start(self, sampler: Sampler) -> None:
        plan, registers = self._plan, machine.mem32
        for index in range(plan.inputs):
            machine.ADC(
                _FIRST_ADC_PIN + index
            )  # takes the block out of reset, and the pad off the digital input
        self._halt()
        while not registers[_ADC_FCS] & _FCS_EMPTY:
            registers[_ADC_FIFO]
        registers[_ADC_FCS] = _FCS_EN | _FCS_DREQ_EN | _FCS_THRESH_1 | _FCS_OVER | _FCS_UNDER
        # The period is 1 + INT. At full speed a start could come before the last conversion ends, so there
        # the divider is off, and conversions run back to back.
        registers[_ADC_DIV] = 0 if plan.divider == _CONVERSION else plan.divider - 1 << _DIV_INT_SHIFT
        self._loop = _Loop(self._ring, _BUFFERS * plan.samples, _ADC_FIFO, _DREQ_ADC, receive=True)
        self._sampler, self._running, self._ticks = sampler, True, time.ticks_ms()
        registers[_ADC_CS] = _CS_EN | _CS_START_MANY | (1 << plan.inputs) - 1 << _CS_RROBIN_SHIFT
        _thread.start_new_thread(self._serve, ())

    def stop(self) -> None:
        if self._running:
            self._running = False
            time.sleep_ms(50)  # the second core finishes its block, and ends
            self._halt()
            self._loop.stop()
            machine.mem32[_ADC_FCS] = 0

    def slipped(self) -> bool:
        """Whether a sample was dropped, after which the inputs would be taken for one another."""
        return bool(machine.mem32[_ADC_FCS] & _FCS_OVER)

    def _halt(self) -> None:
        machine.mem32[_ADC_CS] = _CS_EN
        while not machine.mem32[_ADC_CS] & _CS_READY:
            pass
        machine.mem32[_ADC_CS] = _CS_EN  # the last conversion moved the multiplexer on

    def _serve(self) -> None:
        samples = self._plan.samples
        while self._running:
            self._catch_up()
            if self._waiting < samples:
                time.sleep_us(_NAP_US)
                continue
            # Skip to the newest block if the oldest would be overwritten before it is read.
            lost = self._waiting // samples - 1 if self._waiting > _BUFFERS * samples - samples // 2 else 0
            index = (self._next + lost) % _BUFFERS
            self._next = (index + 1) % _BUFFERS
            self._waiting -= (lost + 1) * samples
            self._sampler.take(self._blocks[index], lost)

    def _catch_up(self) -> None:
        """A flash write halts both cores while DMA goes on round the ring. The clock tells how many times."""
        ring = _BUFFERS * self._plan.samples
        ticks = time.ticks_ms()
        position = (self._loop.data.write - self._loop.address >> 1) % ring
        if time.ticks_diff(time.ticks_ms(), ticks) > 1:
            return  # halted between the two
        moved = (position - self._position) % ring
        expected = time.ticks_diff(ticks, self._ticks) * (self._plan.rate // 100) // 10
        self._waiting += moved + (expected - moved + ring // 2) // ring * ring
        self._position, self._ticks = position, ticks
