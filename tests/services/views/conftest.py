from tests.services.dashboard.conftest import visit  # noqa: F401
