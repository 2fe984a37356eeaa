"""The published worked examples, each through the functions or the engine that charge real penalties."""

import json
from datetime import date
from decimal import Decimal

import pytest

from domain.settlement.instruction import Direction
from rulebook.chapters.penalties.formula import daily_rate_percent
from rulebook.chapters.penalties.month.records import bilateral_nets, global_nets
from rulebook.chapters.penalties.records import PENALTIES
from tests.rulebook.market import MONDAY, TUESDAY, WEDNESDAY, Market

ISIN = "CZ0009100046"
CASES = (
    *("sefp-secu", "sefp-mixe", "lmfp-secu", "lmfp-mixe"),
    *("daily-cash-rate", "late-match-days", "daily-net", "monthly-net"),
)


@pytest.fixture(scope="module")
def examples(shared):
    lines = (shared / "market" / "penalty-examples.jsonl").read_text().splitlines()
    return {case["id"]: case for case in map(json.loads, lines)}


def test_no_example_is_left_out(examples):
    assert set(examples) == set(CASES)


@pytest.mark.parametrize("name", CASES[:4])
def test_two_failed_days_cost_what_was_published(examples, name):
    given, expected = examples[name]["inputs"], examples[name]["expected"]
    market = Market()
    market.add_security(ISIN, currency=given["currency"], penalty_class="sme-share")
    for day, price in zip((MONDAY, TUESDAY), given["reference_prices"], strict=True):
        market.set_up("set-price", date=day, isin=ISIN, price=price)
    if rate := given.get("cash_rate_percent_a_year"):
        market.set_up("set-rate", date=MONDAY, currency=given["currency"], overnight_rate=rate)
    sides = [("101", Direction.DELIVER, "201"), ("201", Direction.RECEIVE, "101")]
    if given["instruction_type"] == "RVP":
        market.credit("101", given["quantity"], ISIN)  # and so it is the buyer's limit that fails
    if given["penalty_type"] == "LMFP":
        market.until("08:30", WEDNESDAY)
    for sender, direction, other in sides[:: -1 if given.get("instructed_last") == "deliverer" else 1]:
        terms = {"isin": ISIN, "quantity": given["quantity"], "currency": given["currency"]}
        market.instruct(sender, "T", direction, other, **terms)
    market.until("08:30", WEDNESDAY)

    penalties = market.book.history(PENALTIES)
    assert [str(penalty.amount) for penalty in penalties] == expected["daily"]
    assert sum(penalty.amount for penalty in penalties) == Decimal(expected["total"])
    payer = {"deliverer": "101", "receiver": "201"}[expected["payer"]]
    assert {(p.type, p.method, p.payer) for p in penalties} == {
        (given["penalty_type"], expected["method"], payer)
    }


def test_a_daily_cash_rate_has_ten_decimals(examples):
    case = examples["daily-cash-rate"]
    daily = daily_rate_percent(Decimal(case["inputs"]["cash_rate_percent_a_year"]))
    assert str(daily) == case["expected"]["cash_rate_percent_a_day"]


def test_no_day_bears_both_kinds_of_penalty(examples):
    given, expected = examples["late-match-days"]["inputs"], examples["late-match-days"]["expected"]
    ours = dict(zip(given["business_days"], (MONDAY, TUESDAY, WEDNESDAY), strict=True))
    market = Market()
    market.until("09:30", ours[given["matched_on"]])
    market.trade("T", amount=None, settlement_date=ours[given["isd"]])
    market.until("17:45")
    days: dict[str, list[date]] = {"LMFP": [], "SEFP": []}
    for penalty in market.book.history(PENALTIES):
        days[penalty.type].append(penalty.day)
    assert days == {kind: [ours[day] for day in expected[f"{kind.lower()}_days"]] for kind in days}


@pytest.mark.parametrize("name", CASES[6:])
def test_penalties_net_by_counterparty_and_currency(examples, name):
    given, expected = examples[name]["inputs"]["penalties"], examples[name]["expected"]
    bilateral, whole = {}, {}
    for currency in {row["currency"] for row in given}:
        debts = [(r["payer"], r["payee"], Decimal(r["amount"])) for r in given if r["currency"] == currency]
        nets = bilateral_nets(debts)
        bilateral |= {(party, other, currency): net for party in nets for other, net in nets[party].items()}
        whole |= {(party, currency): net for party, net in global_nets(nets).items()}
        assert sum(global_nets(nets).values()) == 0
    assert bilateral == {
        (row["party"], row["counterparty"], row["currency"]): Decimal(row["net"])
        for row in expected["bilateral"]
    }
    if "global_net" in expected:
        assert whole == {
            (row["party"], row["currency"]): Decimal(row["net"]) for row in expected["global_net"]
        }
