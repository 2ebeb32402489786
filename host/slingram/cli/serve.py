"""`slingram serve`: record meters, and show the ground while the operator walks."""

import datetime
import logging
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from slingram.cli.console import say, tell

Token = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        envvar="SLINGRAM_TOKEN",
        help="The password of the page and the embedded broker.",
        show_default=False,
    ),
]


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a full disk or a closed terminal must not stop the recording
            tell(f"{datetime.datetime.now():%H:%M:%S}", [self.format(record)])


def command(
    recording: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="The recording, new or to go on with. Default: survey-DATE.sqlite."
        ),
    ] = None,
    serial: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DEVICE", help="A meter's port; repeat for each, or say none. Default: find them."
        ),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="SLINGRAM_MQTT", help="A broker, as mqtt://USER:PASSWORD@HOST:PORT."
        ),
    ] = None,
    mqtt_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="Of the embedded broker. Default: 1883.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="To listen on. Any but loopback needs --token.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="Of the page. Default: 8765.")
    ] = None,
    token: Token = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A further name by which browsers reach the page."),
    ] = None,
    manual: Annotated[
        bool, typer.Option("--manual", help="Invert a line in 2.5D only when asked to.")
    ] = False,
    browse: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Record meters, and show the ground live on a page.

    It finds meters on USB, starts an MQTT broker for those on Wi-Fi, and runs until Ctrl-C.
    """
    import threading
    import webbrowser

    from slingram.service.settings import BrokerAddress, Settings

    settings = Settings(
        recording or Path(f"survey-{datetime.date.today()}.sqlite"),
        serial=tuple(dict.fromkeys(name for name in serial if name != "none")) if serial else None,
        broker=BrokerAddress.parse(mqtt) if mqtt else None,
        host=host,
        port=port,
        broker_port=mqtt_port,
        token=token,
        names=tuple(allow_host or ()),
        manual=manual,
    )

    def announce(page: str, broker: BrokerAddress) -> None:
        say(f"Recording  {settings.recording}\nBroker     {broker}\nPage       {page}")
        if settings.own_host != host:
            say("Phones and meters use this computer's address on their network, with the same ports.")
        sys.stdout.flush()
        if browse:
            threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()

    from slingram.service.app import serve

    logging.getLogger().addHandler(_Terminal())
    logging.getLogger("slingram").setLevel(logging.INFO)
    serve(settings, announce)
