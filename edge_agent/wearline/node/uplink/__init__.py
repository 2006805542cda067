"""Sends what the node has committed to an MQTT broker."""
