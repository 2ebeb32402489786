"""Limits to how often something may happen."""

import time


class Allowance:
    """Grows by `rate` a second, up to `most`."""

    def __init__(self, rate: float, most: float) -> None:
        self._rate, self._most = rate, most
        self._left, self._at = most, time.monotonic()

    @property
    def is_spent(self) -> bool:
        """Whether less than one is left."""
        self.spend(0)
        return self._left < 1

    def take(self) -> bool:
        """Spend one if there is one."""
        return not (self.is_spent or self.spend(1))

    def spend(self, amount: float) -> float:
        """Spend it anyway. Returns the seconds until the debt, if any, is made up."""
        now = time.monotonic()
        self._left, self._at = min(self._most, self._left + (now - self._at) * self._rate) - amount, now
        return max(0.0, -self._left / self._rate)


class Allowances:
    """An `Allowance` for each of the last thousand clients."""

    def __init__(self, rate: float, most: float) -> None:
        self._rate, self._most = rate, most
        self._clients: dict[str, Allowance] = {}

    def __getitem__(self, client: str) -> Allowance:
        self._clients[client] = self._clients.pop(client, Allowance(self._rate, self._most))
        if len(self._clients) > 1000:
            del self._clients[next(iter(self._clients))]
        return self._clients[client]
