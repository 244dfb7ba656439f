"""The one Kafka shell in which every service runs. `service.py` is all that a service needs to know of it."""
