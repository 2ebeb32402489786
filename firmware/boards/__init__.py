"""One module for each board, with a class `Board` that does what `Hardware` describes."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from meter.sampler import Sampler
    from meter.screen import Screen

    class Hardware(Protocol):
        """No method may wait on the outside world."""

        identity: str  # the meter's name where the settings give none
        folder: str  # on a file system that renames atomically

        def start(self, sampler: Sampler) -> None:
            """Start the transmitter, and hand each block of `sampler.plan` to `sampler.take`."""

        def stop(self, restart: bool) -> None:
            """Switch the transmitter off and release everything. After a crash, `restart` is set."""

        def rest(self) -> None:
            """Called once in each turn of the main loop: feed the watchdog, sleep a few milliseconds."""

        def ticks_ms(self) -> int:
            """Milliseconds, modulo 2**30."""

        def serial_read(self) -> bytes | None:
            """What has arrived."""

        def serial_write(self, data: memoryview) -> int | None:
            """Send what fits, and return its length."""

        def gps_read(self) -> bytes | None:
            """NMEA text that has arrived."""

        def buttons(self) -> int:
            """A bit for each button that is down: record, mark, guide, view."""

        def battery_mv(self) -> int | None: ...

        def temperature_mc(self) -> int | None: ...

        def show(self, screen: Screen) -> None: ...

        def network_ready(self) -> bool:
            """Whether sockets can be used. Joins the network again if need be."""

        def set_date(self, unix_seconds: int) -> None:
            """Set the clock by which TLS judges certificates."""

        def address(self, host: str, port: int) -> Any:
            """What `socket.connect` takes. The one call that may wait, for a name server."""
