"""The ways to a meter: serial ports, an MQTT client, and the embedded broker."""
