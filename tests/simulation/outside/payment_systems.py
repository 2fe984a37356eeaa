"""CERTIS, T2 and the commercial bank, with books of their own. Their answers are late, lost or repeated."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from heapq import heappop, heappush
from itertools import count

from domain.senders import CERTIS, COMMERCIAL_BANK, T2
from domain.settlement.payment import CashDirection, PaymentAnswer, PaymentStatus
from domain.settlement.payment_order import ReceivedOrder
from parsers.certis.confirmations import write_confirmations
from parsers.certis.orders import read_orders
from parsers.json.bank import read_bank_orders, write_bank_answer
from parsers.mx.t2 import read_t2_order, write_t2_answer

CONFIRMED, REFUSED, PENDING = PaymentStatus.CONFIRMED, PaymentStatus.REFUSED, PaymentStatus.UNKNOWN
READERS = {CERTIS: read_orders, T2: lambda body: [read_t2_order(body)], COMMERCIAL_BANK: read_bank_orders}
REFUSAL_CHANCES = {CashDirection.DEBIT: 0.15, CashDirection.CREDIT: 0.08}
DELAYS_MINUTES = (1, 10, 25, 70, 300, 1500)  # within a leg's time-out, past it, past a cycle, past the day
ANSWER_MISHAPS = (
    "a lost answer",
    "a late answer",
    "a repeated answer",
    "a repeated order",
    "a false refusal, then the truth",
    "the truth, then a false answer",
)


@dataclass
class Item:
    """A line in a payment system's books."""

    system: str
    order: ReceivedOrder
    message_id: str  # of the message that brought it
    is_made: bool
    said: set  # the statuses that it has put in an answer

    @property
    def outcome(self):
        return CONFIRMED if self.is_made else REFUSED

    @property
    def collected(self):
        """What it brought into the depository's account."""
        sign = 1 if self.order.direction is CashDirection.DEBIT else -1
        return sign * self.order.amount if self.is_made else Decimal(0)


class PaymentSystems:
    def __init__(self, broker, fate, *, contradicts):
        self.items = {}  # by payment id. An order that comes again is not executed again
        self.balances = defaultdict(Decimal)  # the depository's, by currency
        self._broker, self._fate, self._contradicts = broker, fate, contradicts
        self._answers = []  # a heap of (when, number, system, body)
        self._numbers = count(1)

    @property
    def next_answer_at(self):
        return self._answers[0][0] if self._answers else None

    def work(self, now):
        for system, read in READERS.items():
            for parcel in self._broker.output.pop(system, ()):
                for order in read(parcel.body):
                    self._take(system, order, parcel, now)
        while self._answers and (self._answers[0][0] <= now or self._fate.is_calm):
            _, number, system, body = heappop(self._answers)
            self._broker.put_in(system, body, None if self._fate.strikes(0.1) else f"A{number}")

    def _take(self, system, order, parcel, now):
        fate = self._fate
        if item := self.items.get(order.payment_id):
            fate.note("a repeated order")
            self._answer(item, now, PENDING if fate.strikes(0.5) else item.outcome)
            return
        is_made = not fate.strikes(REFUSAL_CHANCES[order.direction])
        item = self.items[order.payment_id] = Item(system, order, parcel.message_id, is_made, set())
        self.balances[order.currency] += item.collected
        if self._contradicts and fate.strikes(0.15):
            self._contradict(item, now, is_cycles_file=b"AV:SETTLEMENT" in parcel.body)
        elif fate.strikes(0.05):
            fate.note("a lost answer")
        elif fate.strikes(0.12):
            fate.note("a late answer")
            self._answer(item, now, PENDING)
            self._answer(item, self._later(now), item.outcome)
        else:
            self._answer(item, now, item.outcome)
            if fate.strikes(0.1):
                fate.note("a repeated answer")
                self._answer(item, self._later(now), item.outcome)

    def _contradict(self, item, now, *, is_cycles_file):
        """Only in ways from which a gateway can recover.

        None could, if a debit were confirmed and never made, or if it had already paid out again on a
        credit's false refusal. So that is taken back in the same file, and only for a cycle's credit.
        """
        is_debit = item.order.direction is CashDirection.DEBIT
        if item.is_made and (is_debit or is_cycles_file) and self._fate.strikes(0.6):
            self._fate.note("a false refusal, then the truth")
            if is_debit:
                self._answer(item, now, REFUSED)
                self._answer(item, self._later(now), CONFIRMED)
            else:
                self._answer(item, now, REFUSED, CONFIRMED)
        else:
            self._fate.note("the truth, then a false answer")
            self._answer(item, now, item.outcome)
            self._answer(item, self._later(now), REFUSED if item.is_made else CONFIRMED)

    def _later(self, now):
        return now + timedelta(minutes=self._fate.rng.choice(DELAYS_MINUTES))

    def _answer(self, item, at, *statuses):
        """Only CERTIS can say several things in one file."""
        order = item.order
        item.said.update(statuses)
        answers = [
            PaymentAnswer(
                order.payment_id, status, order.amount, order.currency, "AM04" * (status is REFUSED)
            )
            for status in statuses
        ]
        if item.system == CERTIS:
            body = write_confirmations(answers, at)
        elif item.system == T2:
            body = write_t2_answer(order, answers[0].status, answers[0].reason, at)
        else:
            body = write_bank_answer(answers[0])
        heappush(self._answers, (at, next(self._numbers), item.system, body))
