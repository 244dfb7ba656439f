import pytest

from tests.engine.readers.cases import RAW, SQUARE


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def square(save):
    return save("square.m", SQUARE)


@pytest.fixture
def raw(save):
    return save("five.raw", RAW)
