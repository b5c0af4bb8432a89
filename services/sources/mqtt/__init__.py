"""The MQTT source: the connection to the broker, and what arrives over it."""
