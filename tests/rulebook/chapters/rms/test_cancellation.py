from datetime import date

import pytest

from tests.rulebook.market import OPERATOR, SHARE, TUESDAY, UNLISTED


def test_one_order_is_cancelled_at_once_and_only_in_its_unfilled_part(rms):
    rms.buy(30, reference="B")
    rms.sell(10)
    rms.fill((1, 2, 10, 100))
    assert rms.cancel("ANNA", order="B", side="sell")["reason"] == "NRGN"
    assert rms.cancel("BROKER", order="B")["reason"] == "NRGN"
    rms.cancel("ANNA", order="B")
    assert (rms.orders("status"), rms.cash("ANNA")) == (["cancelled", "filled"], (100_000, 1040))


@pytest.mark.parametrize(
    ("scope", "cancelled"),
    [
        ({"side": "buy", "isin": SHARE}, [1]),
        ({"isin": SHARE}, [1, 2]),
        ({"side": "buy"}, [1, 3, 5]),
        ({"side": "sell"}, [2, 4]),
    ],
)
def test_a_group_is_cancelled_before_the_next_trading_day_and_spares_later_orders(rms, scope, cancelled):
    for isin in (SHARE, UNLISTED):
        rms.credit("101", 10, isin)
        rms.buy(1, isin=isin)
        rms.sell(1, isin=isin, customer="ANNA")
    rms.for_customer(
        "ANNA", "rms-direct-order", side="buy", isin=UNLISTED, quantity=1, price=1, counterparty="BORIS"
    )
    rms.sell(1)
    rms.cancel("ANNA", **scope)
    rms.buy(1)
    rms.restart()
    rms.until("07:59", TUESDAY)
    assert "cancelled" not in rms.orders("status")
    rms.until("08:00")
    assert [number for number, status in rms.orders("number", "status") if status == "cancelled"] == cancelled


def test_an_evenings_cancellation_frees_the_pieces_for_the_opening_batch(rms):
    rms.sell(100, reference="S")
    rms.until("18:30")
    rms.sell(80)
    assert rms.cancel("BORIS", order="S")["takes_effect"] == "at-opening"
    rms.until("08:00", TUESDAY)
    assert (rms.orders("status"), rms.pieces()) == (["cancelled", "active"], (20, 80))


def test_a_cancellation_lapses_if_the_market_stays_closed_for_seven_days(rms):
    rms.set_up(
        "configure", settings={"timetable": {"closed_days": [f"2027-03-0{day}" for day in range(2, 9)]}}
    )
    rms.sell(10)
    rms.cancel("BORIS", side="sell")
    rms.until("09:00", date(2027, 3, 9))
    assert rms.orders("status") == ["active"]


@pytest.mark.parametrize(
    ("cancelled", "kept", "freed"), [("09:00", "09:09", "09:10"), ("16:55", "16:59", "17:00")]
)
def test_a_cancelled_sales_block_is_kept_for_ten_minutes_or_until_trading_ends(rms, cancelled, kept, freed):
    rms.sell(60, reference="S")
    rms.until(cancelled)
    rms.cancel("BORIS", order="S")
    rms.restart()
    rms.until(kept)
    assert rms.pieces() == (40, 60)
    rms.until(freed)
    assert rms.pieces() == (100, 0)


def test_a_new_sale_of_the_same_size_takes_over_the_block_with_no_posting(rms):
    rms.sell(100, reference="S")
    rms.cancel("BORIS", order="S")
    postings = len(rms.postings)
    rms.sell(100, 99)
    rms.until("09:00")
    assert (rms.pieces(), len(rms.postings)) == ((0, 100), postings)


def test_a_new_sale_ends_only_the_kept_blocks_that_it_needs(rms):
    for reference in "ABC":
        rms.sell(30, reference=reference)
    for reference in "ABC":
        rms.cancel("BORIS", order=reference)
    rms.sell(40)
    assert rms.pieces() == (30, 70)
    rms.until("08:40")
    assert rms.pieces() == (60, 40)


def test_in_the_separate_register_a_block_ends_with_its_order(rms):
    rms.listing(rms_register="separate")
    rms.sell(60, reference="S")
    rms.cancel("BORIS", order="S")
    assert rms.pieces() == (100, 0)


def test_in_the_separate_register_a_broker_can_keep_the_block_for_its_own_next_sale(rms):
    rms.listing(rms_register="separate")
    rms.credit("101", 100)
    rms.sell(60, customer="ANNA", broker="BROKER", keep_broker_block=True, validity_days=1)
    rms.until("09:00", TUESDAY)
    assert rms.sell(100, customer="ANNA")["validated_quantity"] == 40
    assert rms.sell(25, customer="ANNA", broker="BROKER")["validated_quantity"] == 25
    assert rms.for_customer("ANNA", "rms-release-block", isin=SHARE)["status"] == "rejected"
    assert rms.for_customer("ANNA", "rms-release-block", isin=SHARE, broker="BROKER")["quantity"] == 35
    assert rms.pieces("101") == (35, 65)


def test_only_the_director_cancels_anothers_order_and_that_frees_it_at_once(rms):
    rms.sell(60)
    assert "an operator" in rms.refused("101", "rms-revoke-order", order=1, reason="I would like it")
    rms.accepted(OPERATOR, "rms-revoke-order", order=1, reason="market abuse")
    assert rms.pieces() == (100, 0)
    assert rms.notices("201", "rms-order-status")[-1]["text"] == "the director cancelled it: market abuse"
