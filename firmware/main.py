"""MicroPython runs this at power-on."""

from meter import start

start()
