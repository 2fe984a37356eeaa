import random
from datetime import date

import pytest

from domain.settlement.instruction import Direction
from domain.settlement.reasons import Reason
from domain.settlement.side import Kind
from matchers.near import NEAR_REASONS, NEWEST_EXAMINED_MAX, NearIndex, differences, near_matches
from matchers.tolerance import DEFAULT_TOLERANCES as TOLERANCES
from tests.matchers.naive import difference_if_matching
from tests.matchers.sides import FREE, delivery, random_side, receipt


def index_of(sides):
    index = NearIndex()
    for side in sides:
        index.add(side)
    return index


@pytest.mark.parametrize(
    ("slip", "fields", "reason"),
    [
        ({"isin": "CZ0000000002"}, ("isin",), Reason.DSEC),
        ({"quantity": 100}, ("quantity",), Reason.DQUA),
        ({"quantity": 100, "amount": 10_000}, ("quantity", "amount"), Reason.DQUA),
        ({"quantity": 100, "amount": 1002}, ("quantity",), Reason.DQUA),
        ({"amount": "1002.01"}, ("amount",), Reason.DMON),
        ({"currency": "CZK"}, ("currency",), Reason.NCRR),
        ({"trade_date": date(2027, 2, 26)}, ("trade_date",), Reason.DTRD),
        ({"settlement_date": date(2027, 3, 4)}, ("settlement_date",), Reason.DDAT),
        ({"direction": Direction.DELIVER}, ("direction",), Reason.DELN),
        (FREE, ("kind",), Reason.OTHR),
        ({"kind": Kind.WITH_PAYMENT, "deliverer_pays": True}, ("kind",), Reason.OTHR),
        ({"common_reference": "X"}, ("common_reference",), Reason.OTHR),
    ],
)
def test_one_slip_is_found_and_named_from_either_side(slip, fields, reason):
    ours, theirs = delivery(1), receipt(2, **slip)
    index = index_of([ours, theirs])
    assert index.closest(ours, TOLERANCES) == (theirs, fields)
    assert index.closest(theirs, TOLERANCES) == (ours, fields)
    assert NEAR_REASONS[fields[0]] is reason


def test_only_what_the_counterparty_alleges_against_this_participant_is_near():
    waiting = [receipt(2, quantity=5, participant="300"), receipt(3, quantity=5, counterparty="300")]
    assert index_of(waiting).closest(delivery(1), TOLERANCES) is None
    assert near_matches(delivery(1), waiting, TOLERANCES) == []


def test_an_instruction_between_a_participants_own_accounts_is_not_near_itself():
    side = delivery(1, counterparty="100")
    assert index_of([side]).closest(side, TOLERANCES) is None
    assert near_matches(side, [side], TOLERANCES) == []


def test_the_complete_search_gives_one_field_before_two_and_never_three():
    late = {"settlement_date": date(2027, 3, 4)}
    waiting = [
        receipt(2, **late),
        receipt(3, quantity=20, amount=2000),
        receipt(4, quantity=20, **late),
        receipt(5, quantity=20, amount=2000, **late),
    ]
    assert [other.number for other, _ in near_matches(delivery(1), waiting, TOLERANCES)] == [2, 3, 4]
    assert index_of(waiting[2:]).closest(delivery(1), TOLERANCES) is None


def test_the_index_looks_only_at_the_newest_few():
    old = receipt(2, quantity=5)
    newer = [receipt(3 + n, quantity=7, common_reference="X") for n in range(NEWEST_EXAMINED_MAX)]
    index = index_of([*newer, old])
    assert index.closest(delivery(1), TOLERANCES) is None
    index.remove(newer[0])
    assert index.closest(delivery(1), TOLERANCES) == (old, ("quantity",))


def test_two_instructions_have_no_difference_just_when_they_match():
    rng = random.Random(1)
    outcomes = set()
    for _ in range(3000):
        one, other = random_side(rng, 1, 0.1), random_side(rng, 2, 0.1)
        fields = differences(one, other, TOLERANCES)
        assert fields == differences(other, one, TOLERANCES)
        if (one.participant, one.counterparty) == (other.counterparty, other.participant):
            assert (not fields) == (difference_if_matching(one, other, TOLERANCES) is not None)
            outcomes.add(len(fields))
    assert outcomes >= {0, 1, 2, 3}


def test_among_few_the_index_finds_what_the_complete_search_puts_first():
    for seed in range(500):
        rng = random.Random(seed)
        side, *waiting = (random_side(rng, number, 0.15) for number in range(NEWEST_EXAMINED_MAX + 1))
        found = near_matches(side, waiting, TOLERANCES)
        slips = [near for near in found if len(near[1]) == 1 or near[1] == ("quantity", "amount")]
        assert index_of(waiting).closest(side, TOLERANCES) == next(iter(slips), None), seed


def test_the_answer_depends_on_what_waits_and_not_on_its_history_or_hashes(monkeypatch):
    rng = random.Random(1)
    sides = [random_side(rng, number, 0.2) for number in range(400)]
    staying = sides[::3]
    plain = index_of(staying)
    expected = [plain.closest(side, TOLERANCES) for side in sides]
    assert sum(near is not None for near in expected) > 100

    monkeypatch.setattr("matchers.near.hash", lambda label: hash(label) % 7, raising=False)
    shuffled = rng.sample(sides, len(sides))
    index = index_of(shuffled)
    for side in shuffled:
        if side.number % 3:
            index.remove(side)
    assert [index.closest(side, TOLERANCES) for side in sides] == expected
