"""The broker's process."""

import asyncio

from slingram.service.child import Message, Parent
from slingram.service.links.broker.connection import Broker, Connection
from slingram.service.settings import listen


async def _serve(parent: Parent, order: Message) -> None:
    for port in order["ports"]:
        try:
            listener = listen(order["host"], port)
            break
        except OSError as error:
            cause = error.strerror or str(error)
    else:
        return parent.send(error=cause)
    broker = Broker(order["password"], lambda kind, detail: parent.send(kind=kind, detail=detail))
    server = await asyncio.get_running_loop().create_server(lambda: Connection(broker), sock=listener)
    parent.send(port=listener.getsockname()[1])
    await server.serve_forever()


def main(parent: Parent) -> None:
    """Serve until the service ends."""
    asyncio.run(_serve(parent, parent.receive()))
