"""Extension periods, and what ends them. Every trade here is made on Monday 1 and due on Wednesday 3."""

from datetime import time

import pytest

from domain.calendar import instant
from tests.rulebook.chapters.clearing.exchange import EXCHANGE, Exchange, march
from tests.rulebook.market import EURO_SHARE, OPERATOR, SHARE, UNLISTED


@pytest.mark.parametrize(
    ("penalty_class", "last_day"), [("liquid-share", 9), ("share", 12), (None, 12), ("sme-share", 24)]
)
def test_a_sellers_extension_period_goes_by_the_security(market, penalty_class, last_day):
    market.add_security(UNLISTED, penalty_class=penalty_class)
    market.deal("X", isin=UNLISTED)
    market.on(last_day, "12:59")
    assert market.stage("X") == "last-day"
    market.until("13:00")
    assert market.stage("X") == "stopped"
    assert [notice["last_day"] for notice in market.notices(EXCHANGE, "trade-failing")] == [march(last_day)]


def test_a_buyer_has_three_days_unless_the_seller_was_late_first(market):
    market.credit("100", 1000)
    market.limit("201", 0)
    market.deal("BUYER", "100", "201")
    market.deal("BOTH", "101", "201")
    market.on(4, "09:30")
    market.credit("101", 1000)
    market.on(8)
    assert [market.stage("BUYER"), market.stage("BOTH")] == ["stopped", "failing"]
    market.on(9)
    assert [notice["failing"] for notice in market.notices("200", "trade-stopped")] == ["201", "201"]


def test_a_euro_trade_is_judged_at_its_own_cut_off(market):
    market.deal("X", isin=EURO_SHARE, price=10)
    market.on(12, "15:59")
    assert market.stage("X") == "last-day"
    market.until("16:00")
    assert market.stage("X") == "stopped"


def test_who_supplies_no_account_is_at_fault(market):
    market.credit("100", 1000)
    market.deal("X", buyer_account=None)
    market.on(8)
    assert market.notices("100", "trade-stopped")[0]["failing"] == "200"


def test_a_suspension_of_the_issue_extends_the_period(market):
    market.deal("X")
    market.on(4, "08:00")
    market.accepted(OPERATOR, "suspend", isin=SHARE, reason="a split")
    market.on(5, "08:00")
    market.accepted(OPERATOR, "resume", isin=SHARE, reason="done")
    market.on(11, "12:00")
    assert market.stage("X") == "last-day"


def test_downtime_does_not_take_the_last_day(market):
    market.deal("X")
    market.on(4)
    market.credit("100", 1000)
    market.down_until(instant(march(12), time(7, 30)))
    assert market.stage("X") == "settled"


def test_on_the_last_day_what_is_there_settles_whatever_the_sides_say():
    market = Exchange({"instructions": {"partial_by_default": False}})
    market.credit("100", 300)
    market.deal("X")
    market.on(8)
    assert market.holding("200") == 0
    market.restart()
    market.on(9, "08:30")
    assert market.holding("200") == 300
    market.accepted("200", "modify", instruction="X", partial=False)
    market.credit("100", 100)
    market.on(10, "09:00")
    assert market.holding("200") == 400
    assert market.buy_ins("quantity") == [(600,)]


def test_after_the_period_the_seller_cannot_deliver_and_pays_for_the_cancellation():
    market = Exchange({"exchange_trades": {"cancellation_fee": "500"}})
    market.price(1000)
    market.deal("X")
    market.on(9, "14:00")
    assert market.standing("100", "X") == "pending PREA"
    market.credit("100", 1000)
    market.accepted("100", "release", instruction="X")
    market.on(11, "07:00")
    assert market.standing("200", "X") == "cancelled CANS"
    assert market.holding("100") == 1000
    assert market.paid("cancellation-fee") == [("100", -500, "confirmed")]
    assert [row["date"].day for row in market.results("penalties.csv")] == [3, 4, 5, 8, 9, 10]


def test_a_cross_trade_is_cancelled_with_no_buy_in_and_an_own_trade_with_no_fee():
    market = Exchange({"exchange_trades": {"cancellation_fee": "500"}})
    market.set_up("set-account", account="200-2", participant="200", owner_id="OWNER-200-1")
    market.deal("CLIENTS", "100", "100", buyer_account="100-2")
    market.deal("OWN", "200", "200", buyer_account="200-2")
    market.on(11, "07:00")
    assert [market.stage("CLIENTS"), market.stage("OWN")] == ["cancelled", "cancelled"]
    assert market.buy_ins("state") == []
    assert market.cash_flows() == [("100", -500, "confirmed")]


def test_a_defaulters_reserved_trade_settles_and_the_rest_is_compensated_in_cash(market):
    market.credit("101", 1000)
    market.deal("RESERVED", "101")
    market.on(2, "10:00")
    market.deal("LATER", "101", "100")
    market.on(3, "06:00")
    market.silence()
    market.until("08:30")
    market.accepted(OPERATOR, "declare-default", participant="101", reason="insolvent")
    market.price(1020)
    market.until("10:30")
    market.refuse_debits_of()
    market.answer(next(p for p in market.all_payments() if p.purpose == "settlement"))
    market.on(3)
    assert [market.stage("RESERVED"), market.stage("LATER")] == ["settled", "cancelled"]
    assert market.buy_ins("state", "compensation", "note") == [
        ("compensated", 20_000, "no buy-in is possible: 101 is in default")
    ]
