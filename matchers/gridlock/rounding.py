"""Round a relaxation to whole transfers, and mend the rows that then overflow.

Only dropping transfers would unravel a tight book, as each funds the next. So transfers move both in and
out: every row fines its overflow, a move is made if it saves more in fines than it loses in value, and a
row that no such move relieves raises its fine.
"""

from collections import OrderedDict
from collections.abc import Iterable, Mapping
from itertools import islice

from matchers.gridlock.highs import Relaxation
from matchers.gridlock.model import Model

STEPS_A_ROW_MAX = 300  # on average; after that, transfers are only dropped
STEPS_MAX = 2_000_000
OPTIONS_MAX = 40  # of the moves that relieve a row, those that the relaxation regrets least
SURCHARGE_GROWTH = 1.2


def rounded(model: Model, weights: Mapping[int, int], relaxation: Relaxation) -> set[int]:
    """A choice with which no row overflows."""
    rounding = _Rounding(model, weights, relaxation)
    for _ in range(min(STEPS_MAX, STEPS_A_ROW_MAX * len(model.rows))):
        if not rounding.overflowing:
            break
        rounding.mend_next()
    while rounding.overflowing:  # this ends, as nothing overflows with none chosen
        rounding.drop_next()
    return rounding.chosen


class _Rounding:
    def __init__(self, model: Model, weights: Mapping[int, int], relaxation: Relaxation) -> None:
        self._model = model
        self._weights = weights
        self._prices = relaxation.prices
        # A fine is the row's price plus a surcharge, at first what a unit is worth to the row's transfers.
        self._surcharges = [
            (1 + sum(weights[number] for number in row.uses)) / sum(map(abs, row.uses.values()))
            for row in model.rows
        ]
        self._by_regret = [sorted(row.uses, key=relaxation.regrets.__getitem__) for row in model.rows]
        self.chosen = {number for number, share in relaxation.shares.items() if share > 0.5}
        self._left = model.left_by(self.chosen)
        self.overflowing = OrderedDict.fromkeys(index for index, room in enumerate(self._left) if room < 0)

    def mend_next(self) -> None:
        index = next(iter(self.overflowing))
        self.overflowing.move_to_end(index)
        uses = self._model.rows[index].uses
        cost, number = self._cheapest(
            number for number in self._by_regret[index] if (uses[number] > 0) == (number in self.chosen)
        )
        if cost < 0:
            self._move(number)
        else:
            self._surcharges[index] *= SURCHARGE_GROWTH

    def drop_next(self) -> None:
        index = next(iter(self.overflowing))
        uses = self._model.rows[index].uses
        _, number = self._cheapest(
            number for number in self._by_regret[index] if uses[number] > 0 and number in self.chosen
        )
        self._move(number)

    def _cheapest(self, numbers: Iterable[int]) -> tuple[float, int]:
        return min((self._cost(number), number) for number in islice(numbers, OPTIONS_MAX))

    def _cost(self, number: int) -> float:
        sign = 1 if number in self.chosen else -1
        cost: float = sign * self._weights[number]
        for index, use in self._model.columns[number]:
            before = self._left[index]
            after = before + sign * use
            if before < 0 or after < 0:
                cost += (self._prices[index] + self._surcharges[index]) * (min(before, 0) - min(after, 0))
        return cost

    def _move(self, number: int) -> None:
        self.chosen ^= {number}
        self._model.move(number, number in self.chosen, self._left)
        for index, _ in self._model.columns[number]:
            if self._left[index] < 0:
                self.overflowing[index] = None
            else:
                self.overflowing.pop(index, None)
