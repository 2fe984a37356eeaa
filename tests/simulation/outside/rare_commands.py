"""The commands that no workload sends: repairs, corrections, changes of reference data and rare requests."""

from datetime import timedelta

from domain.calendar import PRAGUE
from domain.settlement.requests import StatementKind, StatementRequest
from rulebook.chapters.intraday_credit.records import CREDITS
from rulebook.chapters.lending.records import LOANS
from rulebook.core.desk import ALERTS
from rulebook.core.time.timetable import Timetable
from rulebook.instructions.records import BOOKINGS, SIDES, TRANSFERS
from tests.rulebook.market import BANKS, EURO_SHARE, OPERATOR, SHARE, UNLISTED
from tests.simulation.plot import command

CODES = list(BANKS)
ISINS = [SHARE, UNLISTED, EURO_SHARE]
WHY = {"reason": "a drill"}


def rare_command(rng, desk, chapters):
    sources = [_requests, _repairs, _reference_data]
    sources += [BY_CHAPTER[chapter] for chapter in chapters if chapter in BY_CHAPTER] * 2
    sender, name, fields = rng.choice(list(rng.choice(sources)(rng, desk)))
    return sender, StatementRequest(None, **fields) if name is StatementRequest else command(name, **fields)


def _some(rng, records):
    """One of them, in a list; or none."""
    return rng.sample(records, min(1, len(records)))


def _requests(rng, desk):
    code = rng.choice(CODES)
    yield code, StatementRequest, {"kind": rng.choice(list(StatementKind)), "account": f"{code}-1"}
    yield code, "netting-consent", {"netting_consent": rng.random() < 0.7}
    for side in _some(rng, [side for side in desk.book.open(SIDES) if side.instructed]):
        owner, named = side.participant, {"instruction": side.reference}
        yield from ((owner, name, named) for name in ("cancel", "hold", "release"))
        yield owner, "modify", named | rng.choice([{"account": f"{owner}-2"}, {"partial": True}])
        yield owner, "set-validity", named | {"valid_until": desk.today}


def _repairs(rng, desk):
    cycle = rng.choice(desk.settings(Timetable).all_cycles)
    later = f"{(desk.now + timedelta(minutes=rng.randint(30, 480))).astimezone(PRAGUE):%H:%M}"
    yield OPERATOR, "run-cycle", {"scope": rng.choice(["all", "all", "eur", "free"]), **WHY}
    yield OPERATOR, "delay-cycle", {"cycle": cycle, "until": later, **WHY}
    yield OPERATOR, "skip-cycle", {"cycle": cycle, **WHY}
    yield OPERATOR, "extend-cut-off", {"stream": rng.choice(["cash", "eur", "free"]), "until": "17:30", **WHY}
    yield (
        OPERATOR,
        "resend",
        {"message_id": f"U{rng.randint(1, desk.last_number('message') + 1):012d}", **WHY},
    )
    for booking in _some(rng, desk.book.history(BOOKINGS)):
        yield OPERATOR, "reverse-booking", {"booking": booking.id, **WHY}
    for transfer in _some(rng, desk.book.open(TRANSFERS)):
        yield OPERATOR, "cancel-transfer", {"transfer": transfer.number, **WHY}
    for alert in _some(rng, desk.book.open(ALERTS)):
        yield OPERATOR, "close-alert", {"subject": alert.subject, **WHY}


def _reference_data(rng, desk):
    code, isin = rng.choice(CODES), rng.choice(ISINS)
    pieces = {"account": f"{code}-1", "isin": isin, "quantity": rng.randint(1, 60)}
    yield from ((OPERATOR, name, pieces) for name in ("issue", "issue", "redeem"))
    yield OPERATOR, "set-price", {"date": desk.today, "isin": isin, "price": rng.randint(5, 30)}
    yield OPERATOR, "set-prefunded", {"participant": code, "currency": "USD", "balance": rng.randrange(3000)}
    yield OPERATOR, "resume", {"participant": code, **WHY}
    timetable = {"cycles": rng.choice([["09:30", "12:00"], ["08:15", "14:00"]])}
    valid_from = rng.choice([None, desk.calendar.shift(desk.today, 1)])
    yield OPERATOR, "configure", {"settings": {"timetable": timetable}, "valid_from": valid_from}


def _clearing(rng, desk):
    yield rng.choice(["100", "102"]), "end-clearing-agreement", {"participant": "102"}
    yield "100", "stop-trading", {"participant": "102", **WHY}
    yield OPERATOR, "raise-coefficients", {"participant": rng.choice(CODES), "factor": 2, **WHY}
    yield from _out_of_turn(rng)
    overdue = [side for side in desk.book.open(SIDES) if side.terms.settlement_date < desk.today]
    for side in _some(rng, [side for side in overdue if side.transfer and side.direction == "receive"]):
        result = rng.choice(
            [{"bought_quantity": 1, "price": 12}, {"compensated_quantity": 1, "compensation": 3}]
        )
        yield from [(side.participant, "report-buy-in", {"instruction": side.reference, **result})] * 3


def _out_of_turn(rng):
    """The workload sends these late in a default, if at all. At other times they must do no harm."""
    code = rng.choice(CODES)
    yield code, "buy-in-offer", {"buy_in": 1, "price": 10, "account": f"{code}-1"}
    yield OPERATOR, "cut-compensation", {"buy_in": 1, "amount": 1, **WHY}
    yield OPERATOR, "record-deposit", {"participant": code, "amount": rng.randint(1, 20)}
    yield from (
        (OPERATOR, name, {"participant": code, **WHY}) for name in ("call-top-up", "cancel-member-trades")
    )


def _exercise(rng, _desk):
    licence = {"code": rng.choice(CODES), "derivatives_licence": rng.random() < 0.7}
    yield OPERATOR, "set-derivatives-licence", licence


def _intraday_credit(rng, desk):
    yield "710", "acm-set-admission", {"participant": rng.choice(CODES), "admitted": rng.random() < 0.7}
    yield rng.choice(["100", "200"]), "acm-collateral", {}
    for credit in desk.book.open(CREDITS):
        yield "710", "acm-confirm-reversal", {"credit": credit.id}


def _lending(rng, desk):
    for loan in _some(rng, desk.book.open(LOANS)):
        offer = {"loan": loan.id, "account": "100-1", "quantity": 1, "price": 20}
        yield from [("100", "loan-substitute", offer)] * 2
    subject = {"participant": rng.choice(CODES[:2]), "role": rng.choice(["borrower", "lender"])}
    yield OPERATOR, "loan-exclude", subject | WHY
    yield OPERATOR, "loan-admit", subject
    yield OPERATOR, "loan-fund", {"currency": rng.choice(["CZK", "EUR"]), "amount": rng.randint(1, 500)}


def _penalties(rng, desk):
    due = {"month": "2027-03", "currency": "CZK", "participant": rng.choice(CODES), "amount": 1}
    yield OPERATOR, "record-penalty-payment", due | WHY
    yield OPERATOR, "classify-security", {"isin": rng.choice(ISINS), "cfi": "ESVUFR", "liquid": True}
    yield OPERATOR, "recalculate-penalties", {"first_day": desk.calendar.shift(desk.today, -1), **WHY}


BY_CHAPTER = {
    "clearing": _clearing,
    "exercise": _exercise,
    "intraday_credit": _intraday_credit,
    "lending": _lending,
    "penalties": _penalties,
}
