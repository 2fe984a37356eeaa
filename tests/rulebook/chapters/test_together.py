"""What happens where chapters meet: a default with much open, and penalties that pass through the fund."""

import pytest

from domain.settlement.payment import CashDirection, PaymentStatus
from tests.rulebook.chapters.clearing.exchange import Exchange, march
from tests.rulebook.chapters.intraday_credit.workload import WORKLOAD as ACM
from tests.rulebook.chapters.offerings.workload import ISSUE, VENUE
from tests.rulebook.chapters.offerings.workload import WORKLOAD as START
from tests.rulebook.market import OPERATOR, SHARE


@pytest.fixture
def market():
    market = Exchange({"fees": {"prices": {"membership": "10"}}})
    market.load(ACM.set_up(None)).load(START.set_up(None))
    yield market
    market.check_invariants()


def debits_of(market, participant):
    return [
        payment.purpose
        for payment in market.all_payments()
        if (payment.participant, payment.direction) == (participant, CashDirection.DEBIT)
    ]


def test_a_defaulter_is_debited_by_no_chapter_and_its_pledge_passes_to_the_central_bank(market):
    market.set_up("loan-set-issue", isin=SHARE, lendable=True)
    market.accepted("200", "loan-supply", account="200-1", isin=SHARE, quantity=50)
    market.accepted("100", "loan-request", account="100-1", isin=SHARE, quantity=50, return_date=march(12))
    market.accepted("100", "acm-credit", account="100-1", isin=SHARE, quantity=10, auto_return=True)
    market.accepted(VENUE, "start-offering", reference="IPO", **ISSUE)
    market.accepted(
        VENUE, "start-subscription", offering="IPO", participant="100", account="100-1", quantity=5
    )
    market.until("10:00")
    market.accepted(OPERATOR, "declare-default", participant="100", reason="insolvent")
    market.restart()
    market.until("09:00", march(31).replace(month=4, day=1))
    assert debits_of(market, "100") == ["settlement"]  # the loan's collateral, before the default
    assert market.holding("710") == 10
    assert [row["status"] for row in market.results("subscriptions.csv")] == ["cancelled"]
    assert [row["status"] for row in market.results("fees.csv") if row["participant"] == "100"] == [
        "invoiced"
    ]


def test_a_repayment_that_may_have_been_made_after_all_is_not_asked_for_twice(market):
    market.accepted("100", "acm-credit", account="100-1", isin=SHARE, quantity=10, auto_return=True)
    market.refuse_debits_of("100")
    market.accepted("100", "acm-repay", credit="ACM1")
    market.answer(market.all_payments()[-1], PaymentStatus.CONFIRMED)
    assert "in dispute" in market.refused("100", "acm-repay", credit="ACM1")
    market.until("16:00")
    assert debits_of(market, "100") == ["acm"]
