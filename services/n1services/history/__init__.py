"""Recordings as timelines for a study: the states that the services would have seen, without Kafka."""
