"""Choose what a leg settles: its candidates, in order, within their means (Annex 1, Art 26)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from domain.money import to_minor
from domain.reference.account import Position
from domain.settlement.transfer import NO_CURRENCY, Transfer
from rulebook.core.book.table import Grouping
from rulebook.core.cash.accounts import cash_account
from rulebook.core.cash.payments import debtors_in_doubt
from rulebook.core.desk import Desk
from rulebook.core.ledger import quantity_at
from rulebook.core.register import PARTICIPANTS
from rulebook.cycle.candidates import Means, Obstacle, Selection
from rulebook.cycle.leg.entrants import Entrant, entrant_of
from rulebook.cycle.lineup import Lineup, Resource
from rulebook.cycle.records import HOUSE, Leg, Opening, Scope
from rulebook.cycle.selection import obstacle_at_start, select
from rulebook.instructions.records import SIDES
from rulebook.instructions.settings import InstructionRules
from rulebook.reference.limits import limit_of

MATCHED_BY_NETTING_GROUP = Grouping(SIDES, lambda side: side.netting_group if side.transfer else None)


@dataclass(frozen=True, slots=True)
class Choice:
    entrants: dict[int, Entrant]  # by transfer, in the rulebook's order
    means: Means
    selection: Selection


def currencies_of(currency: str, scope: Scope) -> tuple[str, ...]:
    """Free transfers take part in every leg of the cycles that allow them."""
    return (currency, NO_CURRENCY) if scope is Scope.ALL else (currency,)


def opening_of(desk: Desk, currency: str, scope: Scope) -> Opening:
    lineup = desk.book.index(Lineup)
    participants = desk.book.open(PARTICIPANTS) if currency else []
    limits = [limit_of(desk.book, participant, currency) for participant in participants]
    return Opening(
        last_transfer=desk.last_number("transfer"),
        left_out=tuple(sorted(n for each in currencies_of(currency, scope) for n in lineup.left_out(each))),
        debit_limits_minor={
            x.participant: to_minor(x.debit, currency) for x in limits if x.debit is not None
        },
        credit_limits_minor={
            x.participant: to_minor(x.credit, currency) for x in limits if x.credit is not None
        },
    )


def choose(desk: Desk, leg: Leg, opening: Opening, already_reserved: list[Transfer]) -> Choice:
    """What an earlier round reserved qualifies whatever has happened since (Art 20(4))."""
    gathering = _Gathering(desk, leg, opening)
    for transfer in already_reserved:
        gathering.add(gathering.enter(transfer))
    gathering.add_those_awake(may_sleep=leg.round == 0)
    gathering.add_sleepers_in_reach()
    entrants = {e.transfer.number: e for e in sorted(gathering.entrants.values(), key=lambda e: e.rank)}
    candidates = [entrant.candidate for entrant in entrants.values()]
    return Choice(
        entrants, gathering.means, select(candidates, gathering.means, _netting_groups(desk, entrants))
    )


def _netting_groups(desk: Desk, entrants: dict[int, Entrant]) -> list[list[int]]:
    """Art 21(24): only if both sides of each of its transfers have asked, and all are candidates."""
    groups = defaultdict(list)
    for number, entrant in entrants.items():
        if entrant.netting_group:
            groups[entrant.netting_group].append(number)
    return [
        numbers
        for name, numbers in groups.items()
        if len(desk.book.group(MATCHED_BY_NETTING_GROUP, name)) == 2 * len(numbers)
    ]


class _Gathering:
    """The candidates that could be taken, or whose reason could change, with the means that they draw on."""

    def __init__(self, desk: Desk, leg: Leg, opening: Opening) -> None:
        self._book, self._leg, self._opening = desk.book, leg, opening
        self._lineup = desk.book.index(Lineup)
        self._currencies = currencies_of(leg.currency, leg.scope)
        self._left_out = set(opening.left_out)
        self._balances: dict[Position, int] = {}
        self._debit_limits = dict(opening.debit_limits_minor)
        self.entrants: dict[int, Entrant] = {}
        self.means = Means(
            self._balances,
            self._debit_limits,
            opening.credit_limits_minor,
            frozenset([*leg.refused, *debtors_in_doubt(desk.book, leg.currency)]),
            desk.settings(InstructionRules).partial_minimum,
        )

    def enter(self, transfer: Transfer) -> Entrant:
        entrant = entrant_of(self._book, transfer)
        candidate, currency = entrant.candidate, self._leg.currency
        for position in (candidate.source, candidate.target):
            if position not in self._balances:
                self._balances[position] = quantity_at(self._book, position)
        if (
            transfer.routing.paid_from
            and (payer := HOUSE + transfer.routing.paid_from) not in self._debit_limits
        ):
            available = cash_account(self._book, transfer.routing.paid_from, currency).available
            self._debit_limits[payer] = to_minor(available, currency) + self._leg.collected_minor.get(
                payer, 0
            )
        return entrant

    def add(self, entrant: Entrant) -> None:
        self.entrants[entrant.transfer.number] = entrant

    def add_those_awake(self, *, may_sleep: bool) -> None:
        for currency in self._currencies:
            for transfer in filter(self._qualifies, self._lineup.awake(currency, self._leg.day)):
                entrant = self.enter(transfer)
                if may_sleep and (blocked_by := self._as_blocked_as_before(entrant)):
                    self._lineup.sleep(transfer, blocked_by)
                else:
                    self.add(entrant)

    def add_sleepers_in_reach(self) -> None:
        reach: list[Resource] = [(party, self._leg.currency) for party in self._leg.refused]
        reach += {resource for entrant in self.entrants.values() for resource in self._resources(entrant)}
        while reach:
            for transfer in filter(self._qualifies, self._lineup.touch(reach.pop())):
                self.add(entrant := self.enter(transfer))
                reach += self._resources(entrant)

    def _qualifies(self, transfer: Transfer) -> bool:
        """It was a candidate when the leg opened."""
        return (
            transfer.number <= self._opening.last_transfer
            and transfer.number not in self._left_out
            and transfer.number not in self.entrants
            and transfer.leg_currency in self._currencies
            and transfer.terms.settlement_date <= self._leg.day
        )

    def _resources(self, entrant: Entrant) -> Iterator[Resource]:
        candidate = entrant.candidate
        if candidate.quantity:
            yield from (candidate.source, candidate.target)
        if candidate.payer:
            yield from ((candidate.payer, self._leg.currency), (candidate.payee, self._leg.currency))

    def _as_blocked_as_before(self, entrant: Entrant) -> list[Resource]:
        """If its stored reason still holds with nothing taken, the resources on which that reason turns."""
        transfer, candidate = entrant.transfer, entrant.candidate
        if transfer.obstacle is None or entrant.links or entrant.netting_group:
            return []
        obstacle = obstacle_at_start(candidate, self.means)
        if obstacle is None or entrant.finding(obstacle) != (transfer.obstacle, transfer.at_fault):
            return []
        could_be_split = candidate.splittable and self._balances[candidate.source] > 0
        if obstacle is Obstacle.SECURITIES and not could_be_split:
            return [candidate.source]
        return [candidate.source, *self._resources(entrant)]
