"""Asks nodes for the segments that they still hold."""

import secrets
import time
from collections.abc import Callable, Mapping

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from wearline.errors import WearlineError
from wearline.protocol.broker import BrokerSettings, make_client
from wearline.protocol.messages import Resend, encode_message
from wearline.protocol.topics import Topic

_TIMEOUT_S = 10.0


def ask_to_resend(broker: BrokerSettings, stores: Mapping[str, str], channel: str | None) -> None:
    """`stores` gives each node's present store. Returns when the broker has every request."""
    client = make_client(broker, f"wearline-{secrets.token_hex(7)}")
    refusals: list[str] = []
    client.on_connect = lambda _, __, ___, reason, ____: refusals.append(str(reason))
    try:
        client.connect(*broker.address, broker.keepalive_s)
    except OSError as error:
        raise WearlineError(f"the broker {broker.url} cannot be reached: {error}.") from None
    try:
        if not _run_until(client, client.is_connected):
            reason = refusals[0] if refusals else "no answer"
            raise WearlineError(f"the broker {broker.url} refused the connection: {reason}.")
        for node, store in stores.items():
            request = encode_message(Resend(store=store, channel=channel))
            sent = client.publish(str(Topic(node, "resend")), request, qos=1)
            if sent.rc != MQTTErrorCode.MQTT_ERR_SUCCESS or not _run_until(
                client, sent.is_published
            ):
                raise WearlineError(f"the broker {broker.url} did not take the request.")
    finally:
        client.disconnect()


def _run_until(client: Client, is_done: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _TIMEOUT_S
    while not is_done():
        if time.monotonic() > deadline or client.loop(0.5) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            return False
    return True
