import pytest

from tests.deploy.plain import Site
from tests.security.secured import secured  # noqa: F401


@pytest.fixture
async def site(secured, tmp_path):  # noqa: F811
    made = Site(tmp_path, secured)
    yield made
    await made.close()
