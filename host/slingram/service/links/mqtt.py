"""The service as an MQTT client, the same on the embedded broker and on any other."""

import asyncio
import errno
import math
import secrets
import socket
import ssl
from typing import Any

import aiomqtt

from slingram.service.hub import Hub, Message, log
from slingram.service.settings import BrokerAddress
from slingram_shared import protocol

_MOST_QUEUED = 5000  # messages to send
_RETRY_SECONDS = 0.1, 2.0  # first and longest


def report_unless_harmless(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """The loop's exception handler. When a broker dies, aiomqtt may yet watch the socket it has closed."""
    error = context.get("exception")
    closed = isinstance(error, OSError) and error.errno == errno.EBADF and "add_writer" in context["message"]
    if not (closed or isinstance(error, aiomqtt.MqttError)):
        loop.default_exception_handler(context)


class MqttLink:
    """All at QoS 0. A meter resends until the hub acknowledges, which covers more than a PUBACK would."""

    name = "mqtt"

    def __init__(self, hub: Hub, broker: BrokerAddress) -> None:
        self._hub, self._broker = hub, broker
        self.problem = f"connecting to {broker}"
        self.tried = asyncio.Event()
        self._outgoing: list[tuple[str, bytes]] = []
        self._filled = asyncio.Event()

    def send(self, meter: str, message: Message) -> None:
        """An ack or a command."""
        self._put(protocol.topic(meter, "down"), protocol.encode(message), _MOST_QUEUED)

    def publish(self, meter: str, leaf: str, text: str) -> None:
        """A result, for whoever listens. When the broker lags, results give way to acks."""
        self._put(protocol.topic(meter, leaf), text.encode(), _MOST_QUEUED // 4)

    def _put(self, topic: str, payload: bytes, limit: int) -> None:
        if not self.problem and len(self._outgoing) < limit:
            self._outgoing.append((topic, payload))
            self._filled.set()

    async def run(self) -> None:
        """Stay connected, for ever."""
        pause = _RETRY_SECONDS[0]
        while True:
            try:
                await self._converse()
            except* aiomqtt.MqttError as errors:
                problem = f"no connection to {self._broker}: {errors.exceptions[0]}"
                if not self.problem or not self.tried.is_set():
                    log.warning("%s; trying again", problem)
                    pause = _RETRY_SECONDS[0]
                self.problem = problem
            self.tried.set()
            self._outgoing.clear()  # a command must not be obeyed long after it was given up
            await asyncio.sleep(pause)
            pause = min(2 * pause, _RETRY_SECONDS[1])

    async def _converse(self) -> None:
        broker, take = self._broker, self._take

        class Inbox(asyncio.Queue[aiomqtt.Message]):
            """aiomqtt reads a message each turn of the loop, but its iterator needs several: it would lag."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                take(item)

        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.user,
            password=broker.password,
            identifier=f"slingramhost{secrets.token_hex(5)}",  # every broker must take 23 letters (3.1.3.1)
            keepalive=10,
            tls_context=ssl.create_default_context() if broker.tls else None,
            queue_type=Inbox,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = _MOST_QUEUED
        async with client:
            granted = await client.subscribe([(protocol.topic("+", leaf), 0) for leaf in ("up", "presence")])
            if any(code != 0 for code in granted):
                raise aiomqtt.MqttError(f"it does not allow {protocol.topic('+', 'up')}")
            if self.tried.is_set():
                log.info("Connected to %s", broker)
            self.problem = ""
            self.tried.set()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._speak(client))
                await anext(client.messages)  # which raises when the connection is lost

    async def _speak(self, client: aiomqtt.Client) -> None:
        while True:
            await self._filled.wait()
            self._filled.clear()
            batch, self._outgoing = self._outgoing, []
            sending = (client.publish(*item, timeout=math.inf) for item in batch)
            await asyncio.gather(*sending, return_exceptions=True)  # a lost connection shows in `_converse`

    def _take(self, delivery: aiomqtt.Message) -> None:
        try:
            message = protocol.decode(delivery.payload)
        except protocol.FrameError as error:
            return self._hub.count_fault(self.name, error.kind, str(error))
        if message.get("meter") != delivery.topic.value.split("/")[2]:
            self._hub.count_fault(self.name, "invalid", "a frame names another meter than its topic")
        elif not delivery.retain:  # which would be old news, and make a meter seem present
            self._hub.receive(self.name, message)
