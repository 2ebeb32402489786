"""Time that does not wrap, from counters that do."""

from micropython import const

from meter.sampler import COUNT_MASK, Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boards import Hardware

_TICKS_MASK = const(0x3FFFFFFF)


class Clock:
    """`now` (ms) runs timeouts. Readings are stamped by the sample clock, which counts blocks."""

    def __init__(self, board: "Hardware", sampler: Sampler) -> None:
        self._board, self._sampler = board, sampler
        self._ticks = board.ticks_ms()
        self._count = sampler.count
        self._epoch: int | None = None  # Unix ms at uptime zero
        self.now = self.blocks = 0

    def update(self) -> None:
        ticks, count = self._board.ticks_ms(), self._sampler.count
        self.now += (ticks - self._ticks) & _TICKS_MASK
        self.blocks += (count - self._count) & COUNT_MASK
        self._ticks, self._count = ticks, count

    def unwrapped(self, count: int) -> int:
        """The full number of a block from before the last update."""
        return self.blocks - ((self._count - count) & COUNT_MASK)

    def uptime_ms(self, block: "int | None" = None) -> int:
        return self._sampler.plan.milliseconds(self.blocks if block is None else block)

    def time_ms(self, uptime_ms: int) -> "int | None":
        return None if self._epoch is None else max(0, self._epoch + uptime_ms)

    def set(self, time_ms: int) -> None:
        """Small differences are the messenger's delay. Following them would make time run backwards."""
        epoch = time_ms - self.uptime_ms()
        if self._epoch is None or abs(epoch - self._epoch) > 1000:
            self._epoch = epoch
            self._board.set_date(time_ms // 1000)
