"""MQTT, for its sink and its sources: addresses, the connection, the messages and the spool."""
