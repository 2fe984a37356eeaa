"""The cost of matching one message with many instructions waiting, beside the same with 1,000."""

import gc
import random
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count
from statistics import median
from time import process_time

from benchmarks.figure import Figure
from domain.messages import Family
from domain.settlement.instruction import Direction
from domain.settlement.side import Details, Kind, Side, Terms
from matchers.index import MatchIndex
from matchers.near import NearIndex
from matchers.tolerance import DEFAULT_TOLERANCES

RATIO_MAX = 2
BASELINE_WAITING = 1_000
ROUNDS = 20

_TRADED, _DUE, _AT = date(2027, 3, 1), date(2027, 3, 3), datetime(2027, 3, 1, 9, tzinfo=UTC)
_PARTICIPANTS = [str(code) for code in range(100, 140)]
_ISINS = [f"CZ{issue:010d}" for issue in range(100)]
_DETAILS = Details()

Trade = tuple[str, str, Terms]  # seller, buyer


def _terms(isin: str, quantity: int, amount: int) -> Terms:
    return Terms(Kind.VERSUS_PAYMENT, isin, quantity, Decimal(amount), "EUR", _TRADED, _DUE)


def varied(number: int) -> Trade:
    seller, buyer = _PARTICIPANTS[number % 37], _PARTICIPANTS[number % 40]
    return seller, buyer, _terms(_ISINS[number % 97], number + 1, 25 * number + 25)


def only_amount_differs(number: int) -> Trade:
    return "100", "101", _terms(_ISINS[0], 100, 1_000 + number)


def _side(number: int, trade: Trade, direction: Direction) -> Side:
    seller, buyer, terms = trade
    own, other = (seller, buyer) if direction is Direction.DELIVER else (buyer, seller)
    key = f"{own}:{number}"
    return Side(key, number, own, key, Family.MT, direction, None, other, terms, _DETAILS, _AT, _TRADED)


class _Market:
    def __init__(self, waiting: int, trade: Callable[[int], Trade]) -> None:
        self._trade = trade
        self._rng = random.Random(1)
        self._numbers = count(waiting)
        self._index, self._near = MatchIndex(), NearIndex()
        self._sales = [_side(number, trade(number), Direction.DELIVER) for number in range(waiting)]
        for sale in self._sales:
            self._index.add(sale)
            self._near.add(sale)

    def seconds_a_message(self) -> float:
        """A purchase matches a waiting sale; then a new sale on those terms finds nothing, and waits."""
        places = self._rng.sample(range(len(self._sales)), BASELINE_WAITING)
        purchases = [_side(-1, self._trade(place), Direction.RECEIVE) for place in places]
        sales = [_side(next(self._numbers), self._trade(place), Direction.DELIVER) for place in places]
        started = process_time()
        for place, purchase, sale in zip(places, purchases, sales, strict=True):
            waiting, self._sales[place] = self._sales[place], sale
            matched = self._index.find(purchase, DEFAULT_TOLERANCES)
            self._index.remove(waiting)
            self._near.remove(waiting)
            unmatched = self._index.find(sale, DEFAULT_TOLERANCES)
            self._near.closest(sale, DEFAULT_TOLERANCES)
            self._index.add(sale)
            self._near.add(sale)
            assert matched == waiting.key and unmatched is None
        return (process_time() - started) / (2 * len(places))


def _compare(waiting: int, trade: Callable[[int], Trade]) -> dict[str, float]:
    small, large = _Market(BASELINE_WAITING, trade), _Market(waiting, trade)
    gc.collect()
    rounds = [(small.seconds_a_message(), large.seconds_a_message()) for _ in range(ROUNDS)]
    baseline_s, time_s = map(median, zip(*rounds, strict=True))
    return {"time_s": time_s, "baseline_s": baseline_s, "ratio": time_s / baseline_s}


def measure(waiting: int = 1_000_000, alike: int = 10_000) -> dict[str, dict[str, float]]:
    """CPU time a message through both indexes: the median round, taken in turn with the baseline's."""
    return {
        f"{waiting:,} waiting": _compare(waiting, varied),
        f"{alike:,} that differ only in amount": _compare(alike, only_amount_differs),
    }


def figures(full: bool) -> Iterator[Figure]:
    for name, row in (measure() if full else measure(waiting=50_000)).items():
        baseline = (f"with {BASELINE_WAITING:,}", row["baseline_s"])
        yield Figure(f"Matching a message, with {name}", row["time_s"], *baseline, ratio_max=RATIO_MAX)
