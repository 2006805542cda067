"""Records what a node publishes, and can acknowledge its segments as a server would."""

import json
import threading
import time
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from wearline.protocol.messages import Ack, encode_message
from wearline.protocol.segment import decode_segment
from wearline.protocol.topics import Topic


class Heard(NamedTuple):
    topic: str
    payload: bytes
    at_s: float


class Listener:
    def __init__(self, broker, node="cabinet-7", acknowledge=False, prepare=None):
        """`prepare` may set the client's login or TLS."""
        self.node, self.acknowledge, self.heard = node, acknowledge, []
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._on_message
        if prepare:
            prepare(client)
        client.reconnect_delay_set(1, 1)
        client.connect_async("127.0.0.1", broker.port)
        client.loop_start()
        assert subscribed.wait(60)

    def of(self, kind, name=None):
        topic = str(Topic(self.node, kind, name))
        return [heard for heard in list(self.heard) if heard.topic == topic]

    def latest(self, kind, name=None):
        """The newest JSON message of that kind, or an empty dict."""
        heard = self.of(kind, name)
        return json.loads(heard[-1].payload) if heard else {}

    def segments(self, name="board", kind="segment"):
        return [decode_segment(heard.payload) for heard in self.of(kind, name)]

    def faults(self):
        return {fault["code"] for fault in self.latest("status").get("faults", [])}

    def tell(self, kind, message, retain=False):
        payload = message if isinstance(message, bytes) else encode_message(message)
        self.client.publish(str(Topic(self.node, kind)), payload, retain=retain)

    def _on_message(self, client, _, message):
        self.heard.append(Heard(message.topic, bytes(message.payload), time.monotonic()))
        if self.acknowledge and f"/{self.node}/segment/" in message.topic:
            header = decode_segment(bytes(message.payload)).header
            self.tell("ack", Ack(**{key: getattr(header, key) for key in Ack.__struct_fields__}))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.client.disconnect()
        self.client.loop_stop()
