"""Dynamic N-1 screening of a power grid. The names in `__all__` are the public surface; submodules are private."""
