"""Ports for servers that start a moment later."""

import contextlib
import random

from n1services.kafka import embedded

# Below the range from which systems number their outgoing connections, which could take the port meanwhile.
_UNUSED = random.SystemRandom().sample(range(20_000, 32_000), 12_000)


def free_port():
    """Never the same twice."""
    while True:
        with contextlib.suppress(OSError):
            return embedded.free_port(_UNUSED.pop())
