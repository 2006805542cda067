"""The connection to the broker. paho's thread only records what happens and wakes the main loop."""

import collections
import contextlib
import secrets
import ssl
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from wearline.errors import FormatError, WearlineError
from wearline.node.config import Config, MqttSettings
from wearline.node.faults import make_fault
from wearline.protocol.broker import make_client
from wearline.protocol.messages import Ack, Fault, Resend, decode_message
from wearline.protocol.topics import Topic

# Past this the oldest replies are forgotten, and their segments are sent again.
_MOST_REPLIES = 4096
_CLOSING_S = 3.0


class Connection:
    def __init__(
        self, settings: MqttSettings, folder: Path, client_id: str, wake: Callable[[], None]
    ) -> None:
        # Counts connections, so that the main loop can tell a new one from the last.
        self.session = 0
        self.is_up = False
        self.fault: Fault | None = None
        self.replies: collections.deque[Ack | Resend] = collections.deque(maxlen=_MOST_REPLIES)
        self._settings = settings
        self._wake = wake
        self._reply_kinds: dict[str, type[Ack | Resend]] = {}
        self._was_refused = False
        self._client = client = make_client(settings, client_id, folder=folder)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message

    def act_for(self, node: str, last_will: bytes) -> None:
        """Call before `start`."""
        self._client.will_set(str(Topic(node, "status")), last_will, qos=1, retain=True)
        self._reply_kinds = {str(Topic(node, "ack")): Ack, str(Topic(node, "resend")): Resend}

    def start(self) -> None:
        self._client.connect_async(*self._settings.address, self._settings.keepalive_s)
        self._client.loop_start()

    @property
    def is_congested(self) -> bool:
        """Whether the socket has yet to take what was published."""
        return self._client.want_write()

    def publish(self, topic: Topic | str, payload: bytes, *, retain: bool) -> None:
        # A broker's PUBACK proves nothing, and paho would queue stale messages to get one.
        # Acknowledgements from the server and repeated totals make up for losses instead.
        self._client.publish(str(topic), payload, qos=0, retain=retain)

    def close(self) -> None:
        """Waits a bounded time for what was published to leave."""
        was_up = self.is_up
        self._client.disconnect()
        closing = threading.Thread(target=self._client.loop_stop, daemon=True)
        closing.start()
        closing.join(_CLOSING_S if was_up else 0)

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        self._was_refused = reason.is_failure
        if reason.is_failure:
            self._fail(
                "broker-refused",
                f"refused the connection: {reason}. Check the username and the password.",
            )
            return
        for topic in self._reply_kinds:
            client.subscribe(topic, qos=1)
        self.session += 1
        self.is_up, self.fault = True, None
        self._wake()

    def _on_connect_fail(self, *_: Any) -> None:
        # paho calls this while it handles the error, but does not pass the error on.
        error = sys.exception()
        if isinstance(error, ssl.SSLError):
            self._fail("tls-failed", f"failed the TLS handshake: {error}. Check the certificates.")
        else:
            reason = getattr(error, "strerror", None) or error
            self._fail("broker-unreachable", f"cannot be reached: {reason}.")

    def _on_disconnect(self, *_: Any) -> None:
        was_up, self.is_up = self.is_up, False
        if was_up:
            self._fail("broker-unreachable", "has gone away.")
        elif not self._was_refused:
            self._fail(
                "broker-refused",
                "closed the connection unanswered. Check the port, and whether it needs TLS "
                "or a client certificate.",
            )

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        # A retained request would be obeyed again on every connection.
        with contextlib.suppress(FormatError, UnicodeError):
            if (kind := self._reply_kinds.get(message.topic)) and not message.retain:
                self.replies.append(decode_message(bytes(message.payload), kind))
                self._wake()

    def _fail(self, code: str, message: str) -> None:
        old, self.fault = self.fault, make_fault(code, "uplink", f"{self._settings.url} {message}")
        if old is None:
            self._wake()


def connect_once(config: Config, settings: MqttSettings, timeout_s: float) -> Connection:
    """A connection that is up, under a name that cannot displace a running agent's."""
    answered = threading.Event()
    client_id = f"wearline-{secrets.token_hex(7)}"
    connection = Connection(settings, config.folder, client_id, answered.set)
    connection.start()
    answered.wait(timeout_s)
    if not connection.is_up:
        fault = connection.fault
        connection.close()
        raise WearlineError(
            fault.message if fault else f"{settings.url} did not answer in {timeout_s:g} s."
        )
    return connection


def try_broker(config: Config, timeout_s: float = 5.0) -> None:
    """Logs in and publishes nothing. Raises a `WearlineError` that says what failed."""
    if config.mqtt:
        connect_once(config, config.mqtt, timeout_s).close()
