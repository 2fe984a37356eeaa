"""Late figures, corrections, appeals, and the daily reports that tell of them (Art 65, 67, 68)."""

from datetime import date

import pytest

from rulebook.chapters.penalties.records import PENALTIES
from tests.rulebook.chapters.penalties.scenes import (
    FINAL_REPORT,
    FIRST,
    LAST_APPEAL,
    PAYMENT,
    SECOND,
    charged,
    fail_on_monday,
    lines,
    penalty,
    priced_market,
    quiet_market,
    reports,
)
from tests.rulebook.market import (
    EURO_SHARE,
    FRIDAY,
    MONDAY,
    OPERATOR,
    SHARE,
    THURSDAY,
    TUESDAY,
    WEDNESDAY,
    Market,
)

WHY = {"reason": "the logs say so"}
APPEAL = {"penalties": [FIRST], "expected_amount": 0, "calculation": "nothing", **WHY}
FOREIGN = {
    "depository": "200",
    "foreign_id": "X1",
    "participant": "100",
    "direction": "debit",
    "type": "SEFP",
    "method": "SECU",
    "date": "2027-02-26",
    "isin": "DE0009100010",
    "currency": "EUR",
    "amount": "12.50",
}


def told(market, participant, which):
    found = (line for report in reports(market, participant, which) for line in lines(report))
    return [(line.penalty, line.status, line.reason, str(line.amount)) for line in found]


def test_a_penalty_is_zero_until_its_price_comes_and_is_then_reported_as_changed():
    market = Market()
    fail_on_monday(market, ("100", "200", 100))
    market.until("12:00")
    assert told(market, "100", "new") == [(FIRST, "not-computed", None, "0.00")]
    assert market.notices("operator", "penalties-not-computed")[0]["isins"] == [SHARE]
    market.accepted(OPERATOR, "set-price", date=MONDAY, isin=SHARE, price=1000)
    market.restart()
    market.until("12:00", THURSDAY)
    assert told(market, "200", "changed") == [(FIRST, "active", "UPDT", "10.00")]
    market.check_invariants()


def test_a_closing_price_that_comes_before_the_report_is_no_change(market):
    fail_on_monday(market, ("100", "200", 100))
    market.accepted(OPERATOR, "set-price", date=MONDAY, isin=SHARE, price=1100)
    market.until("12:00", WEDNESDAY)
    assert (told(market, "100", "new"), told(market, "100", "changed")) == (
        [(FIRST, "active", None, "11.00")],
        [],
    )


def test_a_late_price_reads_only_its_own_issue_and_days(market, monkeypatch):
    market.set_up("set-price", date=THURSDAY, isin=SHARE, price=1000)
    market.trade("T")
    market.trade("OTHER", isin=EURO_SHARE)
    market.until("08:30", FRIDAY)
    read, find = [], market.archive.find

    def watched(table, query):
        found = list(find(table, query))
        read.extend((p.isin, p.day) for p in found if table is PENALTIES)
        return found

    monkeypatch.setattr(market.archive, "find", watched)
    market.accepted(OPERATOR, "set-price", date=TUESDAY, isin=SHARE, price=2000)
    market.until("08:31")
    assert read == [(SHARE, TUESDAY), (SHARE, WEDNESDAY)]
    amounts = [p.amount for p in market.book.history(PENALTIES) if p.isin == SHARE]
    assert amounts == [10, 20, 20, 10]


def test_a_corrected_overnight_rate_changes_only_what_uses_it(market):
    market.trade("T")
    for participant in ("100", "200"):
        market.accepted(participant, "hold", instruction="T")
    market.until("17:45")
    market.accepted(OPERATOR, "set-rate", date=MONDAY, currency="CZK", overnight_rate="3.6")
    market.until("17:46")
    assert charged(market) == ["1 SEFP 100>200 10.00", "1 SEFP 200>100 10.00"]


@pytest.mark.parametrize(
    ("isin", "currency", "amount"), [(EURO_SHARE, "CZK", "125.00"), (SHARE, "EUR", "0.40")]
)
def test_a_price_in_another_currency_waits_for_the_exchange_rate(market, isin, currency, amount):
    market.trade("T", isin=isin, currency=currency)
    market.until("17:45")
    assert penalty(market).status == "not-computed"
    market.accepted(OPERATOR, "set-exchange-rate", date=MONDAY, currency="EUR", rate=2500, units=100)
    market.until("17:46")
    assert (str(penalty(market).amount), penalty(market).currency) == (amount, currency)


def test_a_corrected_class_counts_for_the_past_only_when_an_operator_says_so(market):
    fail_on_monday(market, ("100", "200", 100))
    market.add_security(SHARE, penalty_class="share")
    assert penalty(market).amount == 10
    assert (
        market.accepted(OPERATOR, "recalculate-penalties", first_day=MONDAY, isin=SHARE, **WHY)["changed"]
        == 1
    )
    assert penalty(market).amount == 5


def test_a_removed_penalty_comes_back_with_the_price_as_it_now_stands(market):
    fail_on_monday(market, ("100", "200", 100))
    market.until("12:00")
    market.accepted(OPERATOR, "remove-penalties", penalties=[FIRST], code="TECH", **WHY)
    market.accepted(OPERATOR, "set-price", date=MONDAY, isin=SHARE, price=2000)
    assert "already removed" in market.refused(OPERATOR, "remove-penalties", penalties=[FIRST], **WHY)
    market.until("12:00", WEDNESDAY)
    market.accepted(OPERATOR, "reinclude-penalties", penalties=[FIRST], **WHY)
    market.until("12:00", THURSDAY)
    assert told(market, "100", "changed") == [
        (FIRST, "removed", "TECH", "0.00"),
        (FIRST, "active", "UPDT", "20.00"),
    ]


def test_a_reallocated_penalty_is_worked_out_by_the_other_sides_instruction(market):
    market.trade("T")
    market.until("17:45")
    assert market.accepted(OPERATOR, "reallocate-penalties", penalties=[FIRST], **WHY)["penalties"] == [
        SECOND
    ]
    assert charged(market) == ["1 SEFP 100>200 0.00", "1 SEFP 200>100 20.00"]
    assert "was re-allocated" in market.refused(OPERATOR, "reinclude-penalties", penalties=[FIRST], **WHY)


def test_no_side_pays_twice_for_a_day(market):
    market.trade("T")
    for participant in ("100", "200"):
        market.accepted(participant, "hold", instruction="T")
    market.until("17:45")
    assert "twice" in market.refused(OPERATOR, "reallocate-penalties", penalties=[FIRST], **WHY)
    market.accepted(OPERATOR, "remove-penalties", penalties=[SECOND], **WHY)
    market.accepted(OPERATOR, "reallocate-penalties", penalties=[FIRST], **WHY)
    assert "twice" in market.refused(OPERATOR, "reinclude-penalties", penalties=[SECOND], **WHY)


def test_a_correction_is_done_whole_and_only_by_an_operator(market):
    fail_on_monday(market, ("100", "200", 100))
    assert "no penalty P9" in market.refused(OPERATOR, "remove-penalties", penalties=[FIRST, "P9"], **WHY)
    assert "an operator" in market.refused("100", "remove-penalties", penalties=[FIRST], **WHY)
    assert penalty(market).amount == 10


def test_an_appeal_is_upheld_only_with_its_correction(market):
    fail_on_monday(market, ("100", "200", 100))
    assert "has no penalty" in market.refused("101", "appeal-penalties", **APPEAL)
    number = market.accepted("100", "appeal-penalties", **APPEAL)["appeal"]
    assert "still open" in market.refused("100", "appeal-penalties", **APPEAL)
    market.restart()
    answer = {"appeal": number, "upheld": True, **WHY}
    assert "correct them first" in market.refused(OPERATOR, "answer-appeal", **answer)
    market.accepted(OPERATOR, "remove-penalties", penalties=[FIRST], **WHY)
    market.accepted(OPERATOR, "answer-appeal", **answer)
    assert [(n["status"], n["amount"]) for n in market.notices("100", "appeal-answer")] == [("upheld", 0)]
    assert "already upheld" in market.refused(OPERATOR, "answer-appeal", **answer)


def test_appeals_close_on_penalty_day_10_and_everything_on_day_14():
    market = quiet_market()
    fail_on_monday(market, ("100", "200", 100))
    market.until("23:59", LAST_APPEAL)
    market.command("100", "appeal-penalties", **APPEAL)  # it waits for the opening
    market.until("08:00", date(2027, 4, 15))
    assert "closed on 2027-04-14" in market.refused("200", "appeal-penalties", **APPEAL)
    market.until("11:00", FINAL_REPORT)
    assert [notice["status"] for notice in market.notices("100", "appeal-answer")] == ["lapsed"]
    assert "final report" in market.refused(OPERATOR, "remove-penalties", penalties=[FIRST], **WHY)
    market.accepted(OPERATOR, "set-price", date=MONDAY, isin=SHARE, price=2000)
    market.until("12:00")
    assert penalty(market).amount == 10


def test_reports_go_out_on_penalty_days_of_their_currency_holidays_too():
    market = priced_market({"penalties": {"non_penalty_days": {"EUR": ["2027-03-26", "2027-03-29"]}}})
    thursday = date(2027, 3, 25)
    market.until("08:30", thursday)
    for isin in (SHARE, EURO_SHARE):
        market.trade(isin, isin=isin, settlement_date=thursday)
    market.until("12:00", date(2027, 3, 30))
    assert [(r.currency, r.day.day) for r in reports(market, "100", "new")] == [("CZK", 26), ("EUR", 30)]


def test_a_long_report_is_paged_and_each_page_has_the_whole_net(market):
    fail_on_monday(market, *[("100", "200", 100)] * 13, *[("101", "100", 50)] * 12)
    market.until("12:00")
    pages = reports(market, "100", "new")
    assert [(r.page, r.is_last, r.net, len(lines(r))) for r in pages] == [
        (1, False, -70, 12),
        (2, False, -70, 12),
        (3, True, -70, 1),
    ]
    assert {(e.counterparty.code, e.net) for r in pages for e in r.counterparties} == {
        ("101", 60),
        ("200", -130),
    }
    assert len({line.penalty for page in pages for line in lines(page)}) == 25
    assert reports(market, "102", "new") == []


def test_a_foreign_penalty_is_reported_corrected_and_paid_like_any_other():
    market = quiet_market()
    market.accepted(OPERATOR, "foreign-penalty", **FOREIGN)
    market.accepted(
        OPERATOR, "foreign-penalty", **FOREIGN | {"foreign_id": "X2", "direction": "credit", "amount": 2}
    )
    market.until("12:00")
    assert reports(market, "100", "new")[0].net == -10.5
    assert market.accepted(OPERATOR, "foreign-penalty", **FOREIGN | {"amount": 9})["penalty"] == FIRST
    assert "only the amount" in market.refused(
        OPERATOR, "foreign-penalty", **FOREIGN | {"participant": "101"}
    )
    assert "another depository" in market.refused(OPERATOR, "reallocate-penalties", penalties=[FIRST], **WHY)
    market.until("17:45", PAYMENT)
    assert told(market, "100", "changed") == [(FIRST, "active", "UPDT", "9.00")]
    assert market.cash_flows() == [("100", -7, "confirmed"), ("200", 7, "confirmed")]
    market.check_invariants()


@pytest.mark.parametrize(
    "wrong", [{"depository": "999"}, {"depository": "100"}, {"amount": "1.005"}, {"date": "2027-03-02"}]
)
def test_a_foreign_penalty_is_refused_by_the_field_at_fault(market, wrong):
    answer = market.command(OPERATOR, "foreign-penalty", **FOREIGN | wrong)
    assert (answer["status"], [answer["field"]]) == ("rejected", list(wrong))
