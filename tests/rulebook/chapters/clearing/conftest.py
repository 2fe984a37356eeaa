import pytest

from tests.rulebook.chapters.clearing.exchange import Exchange


@pytest.fixture
def market():
    """Whatever a test does, the invariants hold at its end."""
    market = Exchange()
    yield market
    market.check_invariants()
