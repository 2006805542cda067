"""MQTT packets as bytes."""


def publish_packet(topic, payload, retained=False, properties=None):
    """A PUBLISH at QoS 0. With `properties`, even empty ones, it is in MQTT 5's form."""
    body = len(topic).to_bytes(2) + topic
    if properties is not None:
        body += bytes([len(properties)]) + properties
    size, head = len(body) + len(payload), [0x30 | retained]
    while size >= 128:
        size, low = divmod(size, 128)
        head.append(low | 128)
    return bytes([*head, size]) + body + payload
