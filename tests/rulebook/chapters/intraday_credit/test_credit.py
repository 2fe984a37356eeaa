from datetime import date
from decimal import Decimal

import pytest

from domain.reference.account import SubAccount
from domain.settlement.payment import CashDirection, PaymentStatus
from rulebook.chapters.intraday_credit.records import CREDITS
from tests.rulebook import core_workload
from tests.rulebook.chapters.intraday_credit.workload import WORKLOAD
from tests.rulebook.market import FRIDAY, MONDAY, OPERATOR, SHARE, TUESDAY, UNLISTED
from tests.rulebook.random_days import random_days
from tests.rulebook.stories import rows_of

PLEDGE = {"account": "100-1", "isin": SHARE}


@pytest.fixture
def acm(market):
    """Banks 100 and 200 hold 200 pieces each, and 90 CZK is lent on a piece."""
    return market.load(WORKLOAD.set_up(None))


def statuses(market):
    return [row["status"] for row in market.results("acm.csv")]


def pledged(market):
    return market.holding("100", SHARE, SubAccount.PLEDGED)


def test_credit_is_the_haircut_times_the_previous_days_price_and_pieces_round_up(acm):
    acm.set_up("set-price", date=MONDAY, isin=SHARE, price=500)
    assert acm.accepted("100", "acm-credit", quantity=10, **PLEDGE)["amount"] == 900
    assert acm.accepted("100", "acm-credit", amount=901, **PLEDGE)["quantity"] == 11
    assert acm.cash_flows()[:2] == [("710", -900, "confirmed"), ("100", 900, "confirmed")]
    assert (pledged(acm), acm.holding("100")) == (21, 179)


@pytest.mark.parametrize(
    ("sender", "fields", "why"),
    [
        ("101", {"account": "101-1", "quantity": 1}, "not admitted"),
        ("100", {"account": "200-1", "quantity": 1}, "no account"),
        ("100", {"isin": UNLISTED, "quantity": 1}, "not eligible"),
        ("100", {"quantity": 201}, "200 free pieces"),
        ("100", {"quantity": 1, "amount": 1}, "either"),
        ("100", {"amount": Decimal("1.005")}, "decimals"),
    ],
)
def test_a_bad_request_is_refused_whole(acm, sender, fields, why):
    assert why in acm.refused(sender, "acm-credit", **PLEDGE | fields)
    assert (pledged(acm), acm.cash_flows()) == (0, [])


def test_admission_is_the_central_banks_and_a_haircut_holds_from_the_next_day(acm):
    acm.refused("100", "acm-set-haircut", isin=SHARE, acm_haircut=1)
    acm.accepted("710", "acm-set-haircut", isin=SHARE, acm_haircut=Decimal("0.5"))
    acm.accepted("710", "acm-set-admission", participant="200", admitted=False)
    assert acm.accepted("100", "acm-collateral")["haircuts"] == {SHARE: Decimal("0.9")}
    assert "not admitted" in acm.refused("200", "acm-collateral")
    acm.until("09:00", TUESDAY)
    assert acm.accepted("100", "acm-collateral")["haircuts"] == {SHARE: Decimal("0.5")}


@pytest.mark.parametrize("refused", CashDirection)
def test_the_pledge_is_released_if_either_payment_fails(acm, refused):
    acm.payments = lambda p: (
        PaymentStatus.REFUSED
        if (p.direction, p.participant) in {(refused, "710" if refused == "debit" else "100")}
        else PaymentStatus.CONFIRMED
    )
    acm.accepted("100", "acm-credit", quantity=10, **PLEDGE)
    acm.until("12:00")
    assert (statuses(acm), pledged(acm)) == (["failed"], 0)
    assert sum(amount for _, amount, status in acm.cash_flows() if status == "confirmed") == 0


def test_the_pledge_is_released_only_once_the_repayment_is_confirmed(acm):
    acm.accepted("100", "acm-credit", reference="MINE", quantity=10, **PLEDGE)
    assert "no open credit" in acm.refused("200", "acm-repay", credit="ACM1")
    acm.silence()
    acm.accepted("100", "acm-repay", credit="MINE")
    acm.restart()
    assert pledged(acm) == 10
    acm.answer(acm.all_payments()[-1])
    assert (statuses(acm), pledged(acm)) == (["repaid"], 0)


def test_it_closes_at_15_15_when_the_automatic_returns_are_ordered(acm):
    acm.accepted("100", "acm-credit", quantity=10, auto_return=True, **PLEDGE)
    acm.accepted("100", "acm-credit", quantity=10, **PLEDGE)
    acm.until("15:15")
    assert statuses(acm) == ["repaid", "open"]
    assert "Annex 8" in acm.refused("100", "acm-repay", credit="ACM2")


def test_what_is_unpaid_on_friday_is_reversed_on_monday_with_three_days_interest(acm):
    acm.until("09:00", FRIDAY)
    acm.accepted("100", "acm-credit", quantity=100, **PLEDGE)
    acm.until("17:45")
    assert (statuses(acm), acm.holding("710"), pledged(acm)) == (["repo"], 100, 0)
    acm.until("07:00", date(2027, 3, 8))
    assert (statuses(acm), acm.holding("100")) == (["repaid"], 200)
    assert acm.cash_flows()[-2] == ("100", Decimal("-9002.70"), "confirmed")


def test_without_a_standing_confirmation_the_reversal_waits_for_the_central_bank(acm):
    acm.accepted(OPERATOR, "configure", settings={"acm": {"standing_confirmation": False}})
    acm.accepted("100", "acm-credit", quantity=100, **PLEDGE)
    acm.until("09:30", TUESDAY)
    assert statuses(acm) == ["repo"]
    acm.accepted("710", "acm-confirm-reversal", credit="ACM1")
    acm.until("10:00")
    assert statuses(acm) == ["repaid"]


def test_a_repayment_that_is_refused_only_after_the_days_end_still_becomes_a_repo(acm):
    acm.accepted("100", "acm-credit", quantity=10, auto_return=True, **PLEDGE)
    acm.silence()
    acm.until("19:00")
    assert (statuses(acm), pledged(acm)) == (["open"], 10)
    acm.answer(acm.all_payments()[-1], PaymentStatus.REFUSED)
    assert (statuses(acm), acm.holding("710")) == (["repo"], 10)


def test_credit_stays_secured_through_random_days():
    markets = [
        random_days(seed, WORKLOAD, core_workload.WORKLOAD, steps=160, minutes_max=25) for seed in range(4)
    ]
    credits = [credit for market in markets for credit in market.book.history(CREDITS)]
    assert {credit.status for credit in credits} >= {"repaid", "failed", "open"}
    assert any(credit.interest and credit.status == "repaid" for credit in credits)


def test_the_fixture_tells_of_a_repaid_credit_and_of_an_overnight_repo():
    [rows] = rows_of("intraday-credit", "acm.csv")
    credits = [(c["reference"], c["quantity"], c["amount"], c["interest"], c["status"]) for c in rows]
    assert credits == [
        ("MORNING", 100, 950_000, 0, "repaid"),
        ("NOON", 211, 2_000_000, 250, "repaid"),
    ]
