"""One meter's messages through a broker, for `Client`."""

import queue
import socket
import ssl
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from slingram.rig.settings import of_broker
from slingram_shared import protocol


class MqttLink:
    """Connects in the background, and again whenever it must. `authority` is a certificate in PEM."""

    def __init__(self, url: str, meter: str, authority: str = "") -> None:
        broker = of_broker(url)
        self.decoder = protocol.Decoder()
        self._meter = meter
        self._payloads: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._client = paho.Client(CallbackAPIVersion.VERSION2)
        self._client.username_pw_set(broker.get("user"), broker.get("password"))
        if url.lower().startswith("mqtts:"):
            self._client.tls_set_context(ssl.create_default_context(cadata=authority or None))
        self._client.on_connect = self._subscribe
        self._client.on_message = lambda _client, _data, message: self._payloads.put(bytes(message.payload))
        self._client.reconnect_delay_set(0.2, 1)  # type: ignore[arg-type]
        self._client.connect_async(broker["host"], broker["port"])
        self._client.loop_start()

    def _subscribe(self, client: Any, *_: object) -> None:
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(protocol.topic(self._meter, leaf), 1) for leaf in ("up", "presence")])

    def receive(self, timeout: float = 0.1) -> list[dict[str, Any]]:
        payloads = []
        with suppress(queue.Empty):
            payloads.append(self._payloads.get(timeout=timeout))
            while True:
                payloads.append(self._payloads.get_nowait())
        return [message for payload in payloads if (message := self.decoder.frame(payload))]

    def send(self, message: dict[str, Any]) -> bool:
        return self._client.is_connected() and self.publish(protocol.encode(message))

    def publish(self, payload: bytes, retain: bool = False) -> bool:
        """Any bytes, to the meter's topic."""
        sent = self._client.publish(protocol.topic(self._meter, "down"), payload, qos=1, retain=retain)
        return sent.rc == paho.MQTT_ERR_SUCCESS

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
