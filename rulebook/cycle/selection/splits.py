"""Find the first claim that can be split (Art 21(16)), without going through them all each time."""

from collections.abc import Iterable, Sequence
from math import inf

from rulebook.cycle.selection.claims import Claim, Resource
from rulebook.cycle.selection.lines import Agenda, Line


class FallingLine(Line):
    """The claims that wait for a balance to fall, as a smaller part may fit a limit. Needs are negated."""

    __slots__ = ("_minimum",)

    def __init__(self, holding: Resource, minimum: int) -> None:
        super().__init__(holding)
        self._minimum = minimum

    def room(self) -> float:
        return -self.resource.room if self.resource.room >= self._minimum else -inf


class Splits:
    """Each splittable claim waits in one line or two, of which one must move before it can be split."""

    def __init__(self, claims: Sequence[Claim], minimum: int) -> None:
        self._claims = claims
        self._minimum = minimum
        self._agenda = Agenda()
        self._rising: dict[Resource, Line] = {}
        self._falling: dict[Resource, Line] = {}
        self._waits_in: dict[int, tuple[Line, ...]] = {}
        for claim in claims:
            if claim.source and claim.candidate.splittable and claim.quantity > minimum:  # so not yet taken
                self._waits_in[claim.place] = (self._await_rise(claim, claim.source, minimum),)
        for line in self._rising.values():
            self._wake(line)

    def first(self) -> Claim | None:
        """The claim to split now. It is not offered again."""
        while due := self._agenda.pop():
            place, line = due
            claim = self._claims[place]
            for waited_in in self._waits_in.pop(place, ()):
                waited_in.leave(place)
            found = claim.can_split(self._minimum)
            if not (found or claim.is_split or claim.is_taken):
                self._waits_in[place] = self._wait(claim)
            self._wake(line)
            if found:
                return claim
        return None

    def notice(self, changed: Iterable[Resource]) -> None:
        """Allow for the resources whose room has changed since `first`."""
        for resource in changed:
            for lines in (self._rising, self._falling):
                if resource in lines:
                    self._wake(lines[resource])

    def _wait(self, claim: Claim) -> tuple[Line, ...]:
        holding = claim.source
        assert holding is not None
        for link in claim.links:
            if not link.room:
                return (self._await_rise(claim, link, 1),)
        least_minor = claim.amount_for(self._minimum)
        for limit in claim.limits_used:
            if limit.room < least_minor:
                return (self._await_rise(claim, limit, least_minor),)
        if holding.room < self._minimum:
            return (self._await_rise(claim, holding, self._minimum),)
        if holding.room >= claim.quantity:
            return (self._await_fall(claim, holding, claim.quantity - 1),)
        # The part is too dear. It stays so until the balance falls or the limit eases past any size that
        # is also too dear. Taking the middle one halves the gap each time that the claim is looked at.
        limit = min(claim.limits_used, key=lambda limit: limit.room)
        affordable = (claim.quantity * (2 * limit.room + 1) - 1) // (2 * claim.amount_minor)
        middle = (affordable + 1 + holding.room) // 2
        return (
            self._await_fall(claim, holding, middle - 1),
            self._await_rise(claim, limit, claim.amount_for(middle)),
        )

    def _await_rise(self, claim: Claim, resource: Resource, room: int) -> Line:
        line = self._rising.get(resource)
        if line is None:
            line = self._rising[resource] = Line(resource)
        line.join(claim.place, room)
        return line

    def _await_fall(self, claim: Claim, holding: Resource, balance: int) -> Line:
        line = self._falling.get(holding)
        if line is None:
            line = self._falling[holding] = FallingLine(holding, self._minimum)
        line.join(claim.place, -balance)
        return line

    def _wake(self, line: Line) -> None:
        place = line.first_fitting()
        if place is not None:
            self._agenda.book(line, place)
