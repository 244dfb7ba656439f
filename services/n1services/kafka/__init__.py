"""Kafka itself: clients, topics and the embedded broker. Nothing here knows what a service does."""
