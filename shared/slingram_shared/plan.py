"""How a set of frequencies is sampled, so that all of them and the mains fit the stack exactly.

A block is one period of a base frequency that divides every tone. A stack is the sum of up to 16 blocks,
about 0.1 s of them, that span whole mains cycles.
"""

MAX_TONES = 6
MAX_SAMPLES = 5000  # in a block; with the next limit, it keeps every sum inside 30 bits
MAX_BLOCKS = 16  # 16 samples of 12 bits fill a 16-bit sum
_HIGHEST_TONE = 0.45  # of one input's sample rate


def gcd(first: int, second: int) -> int:
    while second:
        first, second = second, first % second
    return first


class Plan:
    """`tones` are the frequencies at the converter, which takes `inputs` in turn, the reference first."""

    def __init__(
        self, tones: "list[int]", receivers: int, mains: int, highest_rate: int, clock: int = 48_000_000
    ) -> None:
        self.tones = tones
        self.inputs = receivers + 1
        while clock % self.inputs:  # an idle input makes the turn divide the clock
            self.inputs += 1
        common = 0
        for tone in tones:
            common = gcd(common, tone)
        bases = [base for base in range(10, 201) if common % base == 0 and clock % base == 0]
        for base in sorted(bases, key=lambda base: (base % 10 != 0, abs(base - 100), base)):
            if self._fit(base, mains, highest_rate, clock):
                return
        top = _HIGHEST_TONE * min(highest_rate, 100 * MAX_SAMPLES) / self.inputs
        raise ValueError(
            "%s Hz cannot be sampled on %d inputs; choose multiples of 100 Hz up to about %d kHz"
            % (", ".join(str(tone) for tone in tones), self.inputs, top * 0.96 // 1000)
        )

    def _fit(self, base: int, mains: int, highest_rate: int, clock: int) -> bool:
        self.base = base  # Hz
        self.cycle = base // gcd(base, mains)  # blocks after which the mains is in step again
        self.blocks = self.cycle * max(1, (base + 5 * self.cycle) // (10 * self.cycle))  # in a stack
        if self.blocks > MAX_BLOCKS:
            return False
        ticks = clock // base
        fastest = max(-(-clock // highest_rate), -(-ticks // MAX_SAMPLES))
        for divider in range(fastest, 2 * fastest):
            if ticks % (4 * self.inputs * divider) == 0:  # the turns of a block make four equal quarters
                self.divider = divider  # clock ticks between samples
                self.samples = ticks // divider  # in a block, all inputs together
                self.turns = self.samples // self.inputs  # samples of each input
                self.stretch = min(128, self.turns - 1)  # turns of a block on which noise is measured
                self.rate = self.samples * base  # samples a second
                return max(self.tones) <= _HIGHEST_TONE * self.turns * base
        return False

    def stacks_in(self, milliseconds: int) -> int:
        """The whole number of stacks nearest to that time."""
        return max(1, (milliseconds * self.base + 500 * self.blocks) // (1000 * self.blocks))

    def milliseconds(self, blocks: int) -> int:
        return blocks * 1000 // self.base
