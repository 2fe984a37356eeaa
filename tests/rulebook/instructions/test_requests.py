from decimal import Decimal

import pytest

from domain.messages import Family
from domain.reports.advice import Confirmation, RequestAnswer, StatusAdvice
from domain.settlement.instruction import Direction, Function, Instruction, Link
from domain.settlement.payment import PaymentStatus
from domain.settlement.requests import Cancellation, Change, Modification, RequestKind

HELD = {"function": Function.PREA}


def answers(market, participant):
    return [(a.reference, a.outcome, a.reason) for a in market.reports(participant, RequestAnswer)]


def change(market, sender, reference, target="A", **fields):
    market.send(sender, Modification(reference, RequestKind.CONDITIONS, (Change(target, **fields),)))


@pytest.fixture
def covered(market):
    market.credit("100", 100)
    return market


def test_a_held_instruction_matches_and_settles_only_once_released(covered):
    covered.trade("A", delivery=HELD)
    covered.until("09:00")
    assert (covered.standing("100", "A"), covered.standing("200", "A")) == ("pending PREA", "pending PRCY")
    change(covered, "100", "R", held=False)
    covered.until("10:00")
    assert covered.standing("100", "A") == "settled"


def test_a_newm_releases_its_prea_only_if_it_repeats_the_matching_fields(covered):
    covered.trade("A", delivery=HELD)
    covered.instruct("100", "WRONG", Direction.DELIVER, "200", links=(Link("A"),), quantity=99)
    assert covered.reports("100", StatusAdvice)[-1].reason == "REFE"
    covered.instruct("100", "RIGHT", Direction.DELIVER, "200", links=(Link("A"),))
    assert (covered.standing("100", "A"), covered.side("100", "RIGHT")) == ("pending CYCL", None)
    covered.send("100", Cancellation("C", "RIGHT"))
    assert covered.side("100", "A").cancel_request


def test_a_partial_release_settles_that_part_and_holds_the_rest(covered):
    covered.trade("A", delivery=HELD)
    change(covered, "100", "R", held=False, released_quantity=Decimal(30))
    covered.until("11:00")
    [confirmation] = covered.reports("200", Confirmation)
    assert (confirmation.quantity, confirmation.amount, confirmation.quantity_remaining) == (30, 300, 70)
    assert covered.standing("100", "A") == "pending PREA"
    change(covered, "100", "TOO-MANY", held=False, released_quantity=Decimal(71))
    assert answers(covered, "100")[-1] == ("TOO-MANY", "rejected", "DQUA")


def test_a_matched_trade_is_cancelled_only_by_both_sides(market):
    market.trade("A")
    market.send("100", Cancellation("C1", "A"), Family.ISO20022)
    assert market.reports("200", StatusAdvice)[-1].counterparty_cancels
    market.restart()
    market.send("200", Cancellation("C2", "A"))
    assert answers(market, "100") == [("C1", "pending", "CONF"), ("C1", "done", "CANI")]
    assert answers(market, "200") == [("C2", "done", "CANI")]
    assert market.standing("100", "A") == market.standing("200", "A") == "cancelled CANI"


def test_a_trade_that_only_one_side_cancels_still_settles_and_the_request_is_denied(covered):
    covered.trade("A")
    covered.send("100", Cancellation("C", "A"))
    covered.until("09:00")
    assert answers(covered, "100") == [("C", "pending", "CONF"), ("C", "denied", "DSET")]


@pytest.mark.parametrize(
    ("debit", "answer", "standing"),
    [
        (PaymentStatus.CONFIRMED, ("H", "denied", "DSET"), "settled"),
        (PaymentStatus.REFUSED, ("H", "done", None), "pending PREA"),
    ],
)
def test_a_hold_on_a_reserved_transfer_is_answered_when_the_leg_ends(covered, debit, answer, standing):
    covered.trade("A")
    covered.silence()
    covered.until("09:05")
    change(covered, "100", "H", held=True)
    assert answers(covered, "100") == []
    covered.answer(covered.all_payments()[0], debit)
    assert (answers(covered, "100"), covered.standing("100", "A")) == ([answer], standing)


def test_the_rest_of_a_partly_settled_transfer_can_be_cancelled(covered):
    covered.trade("A", quantity=250, partial=True)
    covered.until("09:00")
    for participant in ("100", "200"):
        covered.accepted(participant, "cancel", instruction="A")
    side = covered.side("100", "A")
    assert (side.status, side.settled_quantity, side.settled_amount) == ("cancelled", 100, 400)


def test_a_repeated_request_is_answered_again_and_not_executed_again(market):
    market.trade("A")
    change(market, "100", "H", held=True)
    change(market, "100", "R", held=False)
    change(market, "100", "H", held=True)
    assert not market.side("100", "A").held
    change(market, "100", "H", partial=True)
    assert answers(market, "100")[2:] == [("H", "done", None), ("H", "rejected", "REFE")]


def test_a_request_with_no_reference_counts_as_new_each_time(market):
    market.trade("A")
    for held in (True, False, True):
        change(market, "100", None, held=held)
    assert market.side("100", "A").held


def test_a_request_that_came_before_its_instruction_can_be_sent_again(market):
    change(market, "100", "H", held=True)
    market.trade("A")
    change(market, "100", "H", held=True)
    assert answers(market, "100") == [("H", "rejected", "NRGN"), ("H", "done", None)]


def test_no_one_can_touch_another_participants_instruction(market):
    market.instruct("100", "A", Direction.DELIVER, "200")
    market.send("200", Cancellation("C", "A"))
    assert answers(market, "200") == [("C", "rejected", "NRGN")]


def test_the_account_can_change_but_only_to_ones_own(market):
    market.credit("100", 100, account=2)
    market.trade("A")
    assert "no account" in market.refused("100", "modify", instruction="A", account="200-1")
    market.accepted("100", "modify", instruction="A", account="100-2")
    market.until("09:00")
    assert market.standing("100", "A") == "settled"


@pytest.mark.parametrize(
    "fields",
    [
        {"unsupported": ("priority",)},
        {"restated": Instruction(quantity=Decimal(99))},
        {"restated": Instruction(amount=Decimal(1000), deliverer_pays=True)},
        {"restated": Instruction(place_of_settlement="DAKVDEFF")},
    ],
    ids=str,
)
def test_fields_outside_article_21_6_cannot_change(market, fields):
    market.trade("A")
    change(market, "100", "M", held=True, **fields)
    assert answers(market, "100") == [("M", "rejected", "OTHR")]
    assert not market.side("100", "A").held


def test_links_cannot_form_a_circle(market):
    market.trade("A")
    market.trade("B", quantity=5)
    market.accepted("100", "modify", instruction="A", link_after="B")
    assert "itself" in market.refused("100", "modify", instruction="B", link_after="A")
