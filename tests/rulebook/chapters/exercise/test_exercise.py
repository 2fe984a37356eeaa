import pytest

from domain.reports.advice import StatusAdvice
from domain.settlement.instruction import Direction
from rulebook.chapters.exercise.records import EXERCISES
from rulebook.core.ledger import control_sums
from tests.rulebook import core_workload
from tests.rulebook.chapters.exercise.workload import BY_DELIVERY, IN_CASH, TERMS, WORKLOAD
from tests.rulebook.market import MONDAY, OPERATOR, THURSDAY, TUESDAY, UNLISTED, WEDNESDAY
from tests.rulebook.random_days import random_days
from tests.rulebook.stories import rows_of

MINE = {"account": "100-1", "owner_id": "OWNER-100-1", "isin": IN_CASH, "quantity": 10}


@pytest.fixture
def warrants(market):
    market.credit("200", 1000, UNLISTED)
    return market.load(WORKLOAD.set_up(None))


def outcomes(market):
    return [
        (row["isin"], row["amount"], row["underlying_quantity"], row["state"])
        for row in market.results("exercises.csv")
    ]


def test_at_maturity_positions_in_profit_are_exercised_in_cash_or_by_delivery(warrants):
    warrants.until("18:00", TUESDAY)
    warrants.restart()
    warrants.until("07:00", WEDNESDAY)
    assert outcomes(warrants) == [(IN_CASH, 101 * 2 * 5, 0, "settled"), (BY_DELIVERY, 500, 50, "settled")]
    assert warrants.cash_flows() == [("200", -510, "confirmed"), ("100", 510, "confirmed")]
    assert (warrants.holding("100", UNLISTED), list(control_sums(warrants.book))) == (50, [UNLISTED])


def test_the_holder_of_a_put_delivers_and_what_is_not_in_profit_lapses(warrants):
    warrants.set_up(
        "set-instrument", isin=BY_DELIVERY, right="put", strike=20, settled_by="delivery", **TERMS
    )
    warrants.set_up("set-instrument", isin=IN_CASH, right="put", strike=15, **TERMS)
    warrants.credit("100", 101, UNLISTED)
    warrants.until("07:00", WEDNESDAY)
    assert outcomes(warrants) == [(IN_CASH, 0, 0, "lapsed"), (BY_DELIVERY, 2020, 101, "settled")]
    assert warrants.holding("200", UNLISTED) == 1101


def test_maturity_waits_for_that_days_own_price(warrants):
    warrants.set_up(
        "set-instrument", isin=IN_CASH, right="call", strike=10, **TERMS | {"maturity_date": WEDNESDAY}
    )
    warrants.until("09:00", THURSDAY)
    assert "waits for the price" in warrants.notices("operator", "alert")[-1]["text"]
    warrants.set_up("set-price", date=WEDNESDAY, isin=UNLISTED, price=11)
    warrants.set_up("set-price", date=THURSDAY, isin=UNLISTED, price=99)
    warrants.until("17:45")
    assert outcomes(warrants)[-1] == (IN_CASH, 101, 0, "open")


def test_a_request_blocks_its_instruments_until_the_issuer_pays_or_it_is_cancelled(warrants):
    answer = warrants.accepted("100", "exercise", **MINE)
    warrants.refuse_debits_of("200")
    warrants.until("09:00", TUESDAY)
    assert (answer["amount"], warrants.holding("100", IN_CASH)) == (40, 91)
    warrants.accepted(OPERATOR, "exercise-cancel", exercise=answer["exercise"], reason="unpaid")
    assert warrants.holding("100", IN_CASH) == 101


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"isin": UNLISTED}, "no instrument"),
        ({"isin": BY_DELIVERY}, "european"),
        ({"owner_id": "SOMEONE"}, "not the owner"),
        ({"account": "200-1"}, "no account"),
        ({"quantity": 102}, "101 free pieces"),
    ],
)
def test_a_bad_request_is_refused(warrants, fields, why):
    assert why in warrants.refused("100", "exercise", **MINE | fields)


def test_a_worthless_instrument_is_not_exercised(warrants):
    warrants.set_up("set-price", date=MONDAY, isin=UNLISTED, price=10)
    assert "worth nothing" in warrants.refused("100", "exercise", **MINE)


def test_only_a_bank_or_a_licensed_participant_settles_derivatives_and_only_until_maturity(warrants):
    warrants.instruct("101", "A", Direction.RECEIVE, "100", isin=IN_CASH)
    warrants.accepted(OPERATOR, "set-derivatives-licence", code="101", derivatives_licence=True)
    warrants.instruct("101", "B", Direction.RECEIVE, "100", isin=IN_CASH, settlement_date=WEDNESDAY)
    warrants.instruct("101", "C", Direction.RECEIVE, "100", isin=IN_CASH)
    assert [advice.reason for advice in warrants.reports("101", StatusAdvice)] == ["OTHR", "DSEC", "CMIS"]


def test_exercised_instruments_stay_blocked_through_random_days():
    markets = [
        random_days(seed, WORKLOAD, core_workload.WORKLOAD, steps=120, minutes_max=35) for seed in range(3)
    ]
    exercises = [exercise for market in markets for exercise in market.book.history(EXERCISES)]
    assert {exercise.state for exercise in exercises} >= {"settled", "cancelled"}
    assert {exercise.reference is None for exercise in exercises} == {True, False}


def test_the_fixture_tells_of_warrants_that_pay_and_of_some_that_lapse():
    [rows] = rows_of("warrants", "exercises.csv")
    assert [(row["quantity"], row["amount"], row["state"]) for row in rows] == [
        (400, 800, "settled"),
        (600, 1800, "settled"),
        (200, 0, "lapsed"),
    ]
