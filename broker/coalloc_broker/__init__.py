"""MQTT and nothing else: the connection, topics, access, the fault layer and each server's configuration."""
