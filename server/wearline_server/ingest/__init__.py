"""Gets what nodes have measured into the store: over MQTT, or from a node's database file."""
