from datetime import date

import pytest

from tests.rulebook.market import FRIDAY, MONDAY, OPERATOR, SHARE, THURSDAY, TUESDAY, WEDNESDAY


def direct(rms, customer, side, counterparty, **fields):
    terms = {"isin": SHARE, "quantity": 50, "price": 100, **fields}
    return rms.for_customer(customer, "rms-direct-order", side=side, counterparty=counterparty, **terms)


def agree(rms, buyer="ANNA", **fields):
    direct(rms, buyer, "buy", "BORIS", reference="B", **fields)
    direct(rms, "BORIS", "sell", buyer, reference="S", **fields)


def test_a_pair_settles_on_the_day_even_after_the_last_cash_cycle(rms):
    rms.until("16:00")
    direct(rms, "BORIS", "sell", "ANNA")
    assert (rms.orders("status"), rms.pieces()) == (["waiting"], (100, 0))
    assert rms.notices("101", "rms-direct-offer")[0]["customer"] == "BORIS"
    rms.restart()
    assert direct(rms, "ANNA", "buy", "BORIS")["stage"] == "filled"
    assert (rms.cash("ANNA"), rms.cash("BORIS"), rms.pieces("101")) == ((94_960, 0), (4960, 0), (50, 0))


@pytest.mark.parametrize(
    "other", [{"quantity": 51}, {"price": 101}, {"settlement": "deferred"}, {"cash_outside": True}]
)
def test_orders_that_differ_do_not_pair(rms, other):
    direct(rms, "BORIS", "sell", "ANNA")
    direct(rms, "ANNA", "buy", "BORIS", **other)
    direct(rms, "BROKER", "buy", "BORIS")
    assert rms.orders("stage") == ["unpaired"] * 3


def test_an_unpaired_order_lasts_ninety_days_or_to_the_day_that_it_names(rms):
    direct(rms, "BORIS", "sell", "ANNA")
    direct(rms, "BORIS", "sell", "ANNA", settlement_date=TUESDAY)
    rms.until("17:00", TUESDAY)
    assert rms.orders("status", "last_day") == [("waiting", date(2027, 5, 31)), ("expired", TUESDAY)]


def test_with_cash_outside_the_buyer_pays_only_the_double_fee(rms):
    agree(rms, cash_outside=True)
    assert (rms.cash("ANNA"), rms.cash("BORIS"), rms.pieces("101")) == ((99_920, 0), (0, 0), (50, 0))


@pytest.mark.parametrize(
    ("terms", "day"), [({"settlement": "deferred"}, THURSDAY), ({"settlement_date": TUESDAY}, TUESDAY)]
)
def test_a_deferred_pair_cannot_be_cancelled_and_settles_on_its_day(rms, terms, day):
    agree(rms, **terms)
    assert "is paired" in rms.cancel("ANNA", order="B")["text"]
    rms.cancel("BORIS", side="sell")
    rms.until("10:59", day)
    assert (rms.orders("stage"), rms.cash("ANNA"), rms.pieces()) == (["paired"] * 2, (100_000, 0), (100, 0))
    rms.until("11:00")
    assert rms.orders("status") == ["filled"] * 2


def test_a_deferred_pair_is_validated_only_once(rms):
    agree(rms, buyer="CYRIL", settlement_date=TUESDAY)
    rms.until("11:00", TUESDAY)
    assert rms.orders("status") == ["rejected", "expired"]


@pytest.mark.parametrize(("deposit", "statuses"), [(5040, ["filled"] * 2), (5039, ["rejected", "expired"])])
def test_a_purchase_is_validated_again_at_eleven_on_three_following_days(rms, deposit, statuses):
    agree(rms, buyer="CYRIL")
    rms.until("11:01", WEDNESDAY)
    rms.for_customer("CYRIL", "rms-deposit", amount=deposit)
    rms.restart()
    rms.until("10:59", THURSDAY)
    assert rms.orders("status") == ["waiting"] * 2
    rms.until("11:00")
    assert rms.orders("status") == statuses


def test_a_sale_whose_pieces_are_blocked_for_the_auction_fails_and_blocks_no_cash(rms):
    rms.sell(51)
    agree(rms)
    assert (rms.orders("status"), rms.cash("ANNA")) == (["active", "expired", "rejected"], (100_000, 0))


def test_a_broker_gives_both_sides_or_answers_an_order_that_names_it(rms):
    direct(rms, "BORIS", "sell", "BROKER")
    direct(rms, "ANNA", "buy", "BORIS", broker="BROKER")
    direct(rms, "ANNA", "sell", "BROKER", broker="BROKER", both_sides=True, capacity="own-for-another")
    assert rms.orders("status") == ["filled"] * 4
    assert (rms.holding("101", account=2), rms.cash("BROKER")) == (50, (50_000 - 5040 - 80, 0))


@pytest.mark.parametrize(
    ("fields", "at_fault"),
    [
        ({"settlement_date": date(2027, 3, 17)}, "settlement_date"),
        ({"settlement_date": date(2027, 3, 6)}, "settlement_date"),
        ({"settlement_date": date(2027, 2, 26)}, "settlement_date"),
        ({"settlement_date": MONDAY, "settlement": "same-day"}, "settlement_date"),
        ({"counterparty": "NOBODY"}, "counterparty"),
        ({"counterparty": "ANNA"}, "counterparty"),
        ({"both_sides": True}, "both_sides"),
        ({"both_sides": True, "broker": "BROKER"}, "counterparty"),  # another participant's customer
        ({"capacity": "own-for-another"}, "capacity"),
        ({"contracted_at": "2027-03-01T09:00:00+01:00"}, "contracted_at"),
        ({"quantity": 10**13}, "price"),
    ],
)
def test_a_faulty_direct_order_is_rejected_with_its_field(rms, fields, at_fault):
    order = {"customer": "ANNA", "side": "sell", "counterparty": "BORIS", "settlement_date": "2027-03-16"}
    assert direct(rms, **order | fields)["field"] == at_fault
    direct(rms, contracted_at="2027-03-01T08:00:00+01:00", **order)
    assert rms.orders("status") == ["rejected", "waiting"]


def test_an_evenings_pair_waits_for_the_opening(rms):
    rms.until("18:30")
    agree(rms)
    assert rms.orders("stage") == ["queued"] * 2
    rms.until("08:00", TUESDAY)
    assert rms.orders("status") == ["filled"] * 2


def test_a_pair_outlasts_a_suspension(rms):
    agree(rms, settlement_date=TUESDAY)
    rms.accepted(OPERATOR, "suspend", isin=SHARE, reason="a general meeting")
    rms.until("12:00", THURSDAY)
    rms.accepted(OPERATOR, "resume", isin=SHARE, reason="it is over")
    assert rms.orders("status") == ["waiting"] * 2
    rms.until("11:00", FRIDAY)
    assert rms.orders("status") == ["filled"] * 2


def test_the_director_cancels_both_orders_of_a_pair(rms):
    agree(rms, settlement="deferred")
    rms.accepted(OPERATOR, "rms-revoke-order", order=2, reason="market abuse")
    rms.until("12:00", THURSDAY)
    assert (rms.orders("status"), rms.pieces()) == (["cancelled"] * 2, (100, 0))


def test_a_direct_sale_uses_the_block_that_a_cancelled_sale_has_left(rms):
    rms.sell(80, reference="AUCTION")
    rms.cancel("BORIS", order="AUCTION")
    agree(rms)
    assert rms.orders("status") == ["cancelled", "filled", "filled"]
    rms.until("09:00")
    assert (rms.pieces(), rms.pieces("101")) == ((50, 0), (50, 0))
