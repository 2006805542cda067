"""What crosses a wire: MQTT topics and messages, segments and serial frames."""
