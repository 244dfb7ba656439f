"""Ports for servers that start a moment later."""

import random
import socket

# Below the range from which systems number their outgoing connections, which could take the port meanwhile.
_UNUSED = random.SystemRandom().sample(range(20_000, 32_000), 12_000)


def free_port():
    """Never the same twice."""
    while True:
        port = _UNUSED.pop()
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
