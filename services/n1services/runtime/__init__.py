"""What every service runs in. `service.py` is all that a service needs to know of Kafka."""
