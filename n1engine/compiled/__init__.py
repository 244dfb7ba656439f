"""What the compiled kernels are built from: the decorator, vector operations, random numbers and threads.

Mark a new kernel with a decorator from `jit`, and make sure that `n1engine.warm_up()` reaches it. It must allocate
nothing, and callers pad its arrays because indices are not checked. `NUMBA_BOUNDSCHECK=1`, with an empty
`N1_CACHE_DIR`, checks all but the vector loads. A kernel compiles again when any module that it imports changes, even
indirectly.
"""
