"""Keeps the embedded broker running, in a process of its own so that a flood cannot stall the recording."""

import asyncio

from slingram.errors import InputError
from slingram.service.child import Child
from slingram.service.hub import Hub, log
from slingram.service.settings import BROKER_PORT, BrokerAddress, Settings


class EmbeddedBroker:
    """`address` is set once it listens."""

    def __init__(self, hub: Hub, settings: Settings) -> None:
        self._hub, self._settings = hub, settings
        self.address: asyncio.Future[BrokerAddress] = asyncio.get_running_loop().create_future()

    async def run(self) -> None:
        """Start it, and start it again on the same port whenever it dies."""
        settings = self._settings
        ports = [BROKER_PORT, 0] if settings.broker_port is None else [settings.broker_port]
        while True:
            with Child("slingram.service.links.broker.process") as child:
                child.send({"host": settings.host, "ports": ports, "password": settings.token})
                first = await child.receive() or {"error": "it ended at once"}
                if "port" in first:
                    self._announce(first["port"], ports[0])
                    ports = [first["port"]]
                    while fault := await child.receive():
                        self._hub.count_fault("mqtt", fault["kind"], fault["detail"])
                    log.warning("The broker ended; starting it again")
                elif not self.address.done():
                    raise InputError(f"the broker cannot listen on port {ports[0]}: {first['error']}")
                else:
                    await asyncio.sleep(1)

    def _announce(self, port: int, wanted: int) -> None:
        if self.address.done():
            return
        if wanted not in (0, port):
            log.warning("Port %d is taken; if a broker has it, use that with --mqtt localhost", wanted)
        token = self._settings.token
        self.address.set_result(BrokerAddress(self._settings.own_host, port, token and "slingram", token))
