"""Seeded weeks of exchange trades, with refused, late, lost and repeated payment answers."""

from collections import Counter
from functools import cache

import pytest

from domain.settlement.payment import CashDirection, PaymentStatus
from rulebook.chapters.clearing.buy_ins.records import BUY_INS, State
from rulebook.chapters.clearing.fund.deposits import ENTRIES, Item
from rulebook.chapters.clearing.trades.records import TRADES
from rulebook.instructions.records import transfer_numbered
from tests.rulebook.chapters.clearing.workload import WORKLOAD
from tests.rulebook.random_days import random_days

SEEDS = range(4)


@cache
def run(seed, restarts=False):
    return random_days(seed, WORKLOAD, steps=170, minutes_max=80, restarts=restarts)


@pytest.mark.parametrize("seed", SEEDS)
def test_deposits_change_only_by_payments_and_by_entries_that_cancel_out(seed):
    market = run(seed)
    booked = Counter()
    for entry in market.book.history(ENTRIES):
        booked[entry.item] += entry.amount
    assert booked[Item.PENALTY] == booked[Item.COMPENSATION] == booked[Item.CUT] == 0
    for item in (Item.CONTRIBUTION, Item.TOP_UP):
        paid = (p for p in market.all_payments() if p.status is PaymentStatus.CONFIRMED)
        debits = (p.amount for p in paid if p.purpose == item.purpose and p.direction is CashDirection.DEBIT)
        assert booked[item] == sum(debits)


@pytest.mark.parametrize("seed", SEEDS)
def test_exactly_the_unsettled_pieces_are_bought_in(seed):
    book = run(seed).book
    replaced = Counter()
    for buy_in in book.history(BUY_INS):
        if not (buy_in.is_paired and buy_in.state is State.FAILED):  # that one is done again
            replaced[buy_in.trade] += buy_in.quantity
    assert replaced == {
        key: transfer_numbered(book, book.need(TRADES, key).transfer).open_quantity for key in replaced
    }


def test_a_restart_before_every_step_changes_nothing():
    assert run(0, restarts=True).sent == run(0).sent


def test_the_seeds_reach_the_hard_cases():
    buy_ins = [buy_in for seed in SEEDS for buy_in in run(seed).book.history(BUY_INS)]
    items = {entry.item for seed in SEEDS for entry in run(seed).book.history(ENTRIES)}
    assert {State.SETTLED, State.FAILED, State.COMPENSATED, State.DECLINED} <= {b.state for b in buy_ins}
    assert any(buy_in.advanced for buy_in in buy_ins)
    assert items >= set(Item) - {Item.CUT}
