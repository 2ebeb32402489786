"""The radio, as far as it competes for the chip."""

import rp2

attempts = []


class WLAN:
    IF_STA, PM_NONE = 0, 0x10

    def __init__(self, interface):
        self._active = False

    def active(self, value):
        self._active = value
        self._channels = rp2.DMA(), rp2.DMA()
        rp2.claimed_machines.update(range(5))  # the real one takes one, and no one says which

    def config(self, *, pm):
        assert self._active

    def connect(self, name, key):
        attempts.append([name, key])

    def isconnected(self):
        return False
