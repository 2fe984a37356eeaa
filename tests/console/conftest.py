import pytest

from tests.console.consoles import EVENING, opened
from tests.gateway.service.live import site  # noqa: F401
from tests.store.conftest import store, univyc, url  # noqa: F401


@pytest.fixture(scope="package")
def morning():
    """Shared, so a test changes nothing in it."""
    with opened() as console:
        yield console


@pytest.fixture(scope="package")
def evening():
    """Likewise."""
    with opened(EVENING) as console:
        yield console


@pytest.fixture
def console():
    with opened() as fresh:
        yield fresh
