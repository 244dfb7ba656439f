"""The unit of speed: one trajectory of IEEE 118 evaluated densely, by BLAS on all cores.

That is every flow at 500 instants. It is measured in the same run as each benchmark, so that machines can be compared.
"""

import time

import numpy as np

BRANCHES, STATES, SAMPLES = 186, 236, 500


def dense_trajectory_s():
    """The best time for 186 × 236 × 500 single-precision multiply-adds, batched as BLAS likes best."""
    generator, best = np.random.default_rng(0), np.inf
    left = generator.standard_normal((BRANCHES, STATES), np.float32)
    for batch in (1, 8, 64):
        right = generator.standard_normal((STATES, SAMPLES * batch), np.float32)
        out = np.empty((BRANCHES, SAMPLES * batch), np.float32)
        for _ in range(12):
            began = time.perf_counter()
            for _ in range(128 // batch):
                np.matmul(left, right, out=out)
            best = min(best, (time.perf_counter() - began) / 128)
    time.sleep(0.5)  # BLAS threads spin for a while, and would be charged to the next benchmark
    return best
