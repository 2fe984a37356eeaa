import pytest

from tests.rulebook.market import Market


@pytest.fixture
def market():
    """Whatever a test does, the invariants hold at its end."""
    market = Market()
    yield market
    market.check_invariants()
