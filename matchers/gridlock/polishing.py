"""Improve a choice that fits, by solving one neighbourhood of transfers at a time with the rest fixed."""

from collections.abc import Iterable, Mapping, Set
from heapq import heappop, heappush, nsmallest

from matchers.gridlock.highs import Relaxation, choose
from matchers.gridlock.model import Model, Tie

GOOD_ENOUGH = 0.995  # of the relaxation's bound
NEIGHBOURHOOD_SIZE = 100
FROM_A_ROW_MAX = 8
TRIES_A_TRANSFER = 25  # on average: a small component needs fewer steps than it is allowed
NODES_MAX = 1
GAP = 0.002
_EVEN_ODDS = 0.3  # keeps either of the relaxation's two hints from overruling the other


def polished(
    model: Model, chosen: Set[int], weights: Mapping[int, int], relaxation: Relaxation, steps_max: int
) -> set[int]:
    polishing = _Polishing(model, chosen, weights, relaxation)
    for _ in range(min(steps_max, TRIES_A_TRANSFER * len(weights) // NEIGHBOURHOOD_SIZE)):
        if polishing.weight_of(polishing.chosen) >= GOOD_ENOUGH * relaxation.bound:
            break
        polishing.step()
    return polishing.chosen


class _Polishing:
    def __init__(
        self, model: Model, chosen: Set[int], weights: Mapping[int, int], relaxation: Relaxation
    ) -> None:
        self._model = model
        self._weights = weights
        self._relaxation = relaxation
        self.chosen = set(chosen)
        self._left = model.left_by(chosen)
        self._tries = dict.fromkeys(model.columns, 0)

    def weight_of(self, numbers: Iterable[int]) -> int:
        return sum(self._weights[number] for number in numbers)

    def step(self) -> None:
        numbers = self._neighbourhood()
        before = self.chosen.intersection(numbers)
        for number in before:
            self._model.move(number, False, self._left)
        part = self._model.within(numbers, self._left)
        weights = {number: self._weights[number] for number in part.columns}
        after = choose(weights, part.rows, NODES_MAX, GAP, start=before).chosen
        if any(room < 0 for room in part.left_by(after)) or self.weight_of(after) < self.weight_of(before):
            after = before
        for number in after:
            self._model.move(number, True, self._left)
        self.chosen ^= before ^ after
        for number in numbers:
            self._tries[number] += 1

    def _neighbourhood(self) -> set[int]:
        """Spread from the least tried transfer that is most missed, along the closest ties first."""
        found = [
            min(self._tries, key=lambda each: (self._tries[each], -self._weights[each] * self._missed(each)))
        ]
        members = set(found)
        reached: set[int] = set()
        frontier: list[tuple[Tie, int, int]] = []
        while len(members) < NEIGHBOURHOOD_SIZE:
            for index, _ in (entry for number in found for entry in self._model.columns[number]):
                if index not in reached:
                    reached.add(index)
                    heappush(frontier, (self._model.rows[index].tie, len(reached), index))
            if not frontier:
                break
            row = self._model.rows[heappop(frontier)[2]]
            outside = (number for number in row.uses if number not in members)
            found = nsmallest(FROM_A_ROW_MAX, outside, key=self._certainty)
            members.update(found)
        return members

    def _missed(self, number: int) -> float:
        """How much more of it the relaxation takes than the choice does."""
        return self._relaxation.shares[number] - (number in self.chosen)

    def _certainty(self, number: int) -> float:
        regret = self._relaxation.regrets[number] / (self._weights[number] + 1)
        agreement = 1 - abs(self._missed(number))
        return (self._tries[number] + 1) * (regret + _EVEN_ODDS) * (agreement + _EVEN_ODDS)
