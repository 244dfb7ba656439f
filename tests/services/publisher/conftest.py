import pytest

from tests.services.publisher.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
