"""MQTT transport, topics and ACLs, the fault layer, and private brokers."""
