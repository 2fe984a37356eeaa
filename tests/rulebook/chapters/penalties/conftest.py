import pytest

from tests.rulebook.chapters.penalties.scenes import priced_market


@pytest.fixture
def market():
    market = priced_market()
    yield market
    market.check_invariants()
