"""What the compiled kernels are built from: the decorator, vector operations, random numbers and threads."""
