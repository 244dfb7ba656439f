"""Random numbers addressed by key, so that any one trajectory can be replayed alone, on any thread or worker.

NumPy's generators are sequential, and seeding one costs more than a whole trajectory. This is SplitMix64
(Steele, Lea and Flood, 2014) feeding the ziggurat method (Marsaglia and Tsang, 2000).
"""

import math

import numpy as np

from n1engine.arrays import Floats, Singles
from n1engine.compiled.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL = 3.654152885361009  # where the lowest of 256 equal layers ends


def _layer_edges() -> Floats:
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGE = _layer_edges()
_HEIGHT = np.exp(-0.5 * _EDGE**2)


@kernel
def draw(key: np.uint64, index: int) -> np.uint64:
    """The index-th 64 bits of a key's stream. They serve as the key of a further stream."""
    bits = key + _GOLDEN * np.uint64(index + 1)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def _normal_near_curve(bits: np.uint64) -> float:
    """The 1.5 % of draws that fall outside their layer's core."""
    while True:
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        value = (2 * uniform(bits) - 1) * float(_EDGE[layer])
        if abs(value) < _EDGE[layer + 1]:
            return value
        if layer == 0:
            while True:
                beyond = -math.log(uniform(draw(bits, 0))) / _TAIL
                if -2 * math.log(uniform(draw(bits, 1))) > beyond * beyond:
                    return math.copysign(_TAIL + beyond, value)
                bits = draw(bits, 2)
        height = _HEIGHT[layer] + uniform(draw(bits, 0)) * (_HEIGHT[layer + 1] - _HEIGHT[layer])
        if height < math.exp(-0.5 * value * value):
            return value
        bits = draw(bits, 1)


@kernel
def fill_normal(key: np.uint64, count: int, out: Singles) -> None:
    """The first `count` standard normal numbers of a key's stream."""
    for index in range(count):
        bits = draw(key, index)
        layer = bits & np.uint64(_LAYERS - 1)
        value = (2 * uniform(bits) - 1) * _EDGE[layer]
        out[index] = value if abs(value) < _EDGE[layer + np.uint64(1)] else _normal_near_curve(bits)
