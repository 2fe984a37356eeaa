"""Walk the list again and again, visiting only the claims whose last obstacle has given way.

A claim that does not fit waits in the line of the first resource that it lacks. Turns count on through
the walks (walk × length of the list + place), so claims are taken in just the order of plain walks.
"""

from collections.abc import Sequence

from rulebook.cycle.selection.claims import Claim, Resource, Resources, Stock
from rulebook.cycle.selection.lines import Agenda, Line


class Walks:
    def __init__(self, claims: Sequence[Claim], stock: Stock) -> None:
        self._claims = claims
        self._stock = stock
        self._agenda = Agenda()
        self._lines: dict[Resource, Line] = {}
        self._waits_in: list[Line | None] = [None] * len(claims)
        self._next_turn = 0

    def start(self) -> None:
        """Walk until a walk takes nothing."""
        for claim in self._claims:
            self._next_turn += 1
            if not claim.is_taken:
                self._visit(claim)
        self._walk_on()

    def resume(self, split: Claim, eased: Resources) -> None:
        """Likewise, from the top, after a split."""
        assert split.source is not None
        self._next_turn = 0
        self._leave(split)
        self._join(split, split.source, split.quantity)  # its rest needs less than it did
        for resource in (*eased, split.source):
            self._wake(resource)
        self._walk_on()

    def _walk_on(self) -> None:
        while due := self._agenda.pop():
            turn, line = due
            self._next_turn = turn + 1
            claim = self._claims[turn % len(self._claims)]
            self._leave(claim)
            self._visit(claim)
            self._wake(line.resource)

    def _visit(self, claim: Claim) -> None:
        need = claim.first_need()
        if need is not None:
            self._join(claim, *need)
            return
        for resource in self._stock.take_whole(claim):
            self._wake(resource)

    def _wake(self, resource: Resource) -> None:
        """Book the turn of the next claim that the resource now covers: in this walk, else in the next."""
        line = self._lines.get(resource)
        if line is None:
            return
        start = self._next_turn % len(self._claims)
        place = line.first_fitting(start)
        if place is None and start:
            place = line.first_fitting()
        if place is not None:
            self._agenda.book(line, self._next_turn + (place - start) % len(self._claims))

    def _join(self, claim: Claim, resource: Resource, need: int) -> None:
        line = self._lines.get(resource)
        if line is None:
            line = self._lines[resource] = Line(resource)
        line.join(claim.place, need)
        self._waits_in[claim.place] = line

    def _leave(self, claim: Claim) -> None:
        line = self._waits_in[claim.place]
        assert line is not None
        line.leave(claim.place)
