from tests.engine.readers.conftest import save, square  # noqa: F401
