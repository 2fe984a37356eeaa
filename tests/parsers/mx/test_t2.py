"""Payment orders to T2, and its answers."""

from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given

from domain.reference.participant import Participant
from domain.reports.cash import PaymentOrders
from domain.reports.outgoing import Outgoing
from domain.settlement.payment import CashDirection, Payment, PaymentAnswer, PaymentStatus
from domain.settlement.payment_order import ReceivedOrder
from parsers.mx.read import read_mx
from parsers.mx.t2 import read_t2_order, write_t2, write_t2_answer
from tests.parsers.mx.examples import SALE, at, clean, document, nest, read_one
from tests.parsers.mx.strategies import awkward

NOW = datetime(2027, 3, 4, 8, tzinfo=UTC)
AMOUNT = Decimal("1250.50")
BANK = Participant("900", "Banka", "BANKCZPP", cash_account_eur="CZ6508000000192000145399")
DEBIT = Payment(
    "0000000017", "0000000017", "2027-03-04 09:00", date(2027, 3, 4), NOW, "900", "101",
    CashDirection.DEBIT, "EUR", AMOUNT, "settlement", "settlement", "leg",
)  # fmt: skip
CREDIT = replace(DEBIT, id="0000000018", direction=CashDirection.CREDIT)
ORDER = ReceivedOrder(DEBIT.id, "BANKCZPPXXX", CashDirection.DEBIT, "EUR", AMOUNT)


def orders(*payments, bank=BANK, now=NOW):
    report = PaymentOrders(payments, (bank,) * len(payments), "9910", "RCZEURUNIYCZPPXXX")
    return write_t2(Outgoing("M1", now, "t2", "iso20022", report, "UNIYCZPP"))


def report(content):
    return document("pacs.002.001.10", "FIToFIPmtStsRpt", content)


def transaction(status, reason="", payment_id="17"):
    return nest(
        "TxInfAndSts", f"<OrgnlEndToEndId>{payment_id}</OrgnlEndToEndId><TxSts>{status}</TxSts>{reason}"
    )


def test_a_debit_collects_from_the_bank_and_a_credit_pays_it(valid):
    (debit_id, debit), (credit_id, credit) = orders(DEBIT, CREDIT)
    assert (debit_id, valid(debit)) == (DEBIT.id, ["head.001.001.01", "pacs.010.001.03"])
    assert (credit_id, valid(credit)) == (CREDIT.id, ["head.001.001.01", "pacs.009.001.08"])
    assert (
        at(debit, "CdtInstr/Cdtr/FinInstnId/BICFI")
        == at(credit, "CdtTrfTxInf/Dbtr/FinInstnId/BICFI")
        == "UNIYCZPPXXX"
    )
    assert at(debit, "CdtInstr/DrctDbtTxInf/DbtrAcct/Id/IBAN") == BANK.cash_account_eur
    assert at(credit, "CdtTrfTxInf/CdtrAcct/Id/IBAN") == BANK.cash_account_eur


@pytest.mark.parametrize("payment", [DEBIT, CREDIT])
@pytest.mark.parametrize(
    ("bic", "name"), [("BANKCZPP", "BANKCZPPXXX"), ("B4NKCZPP001", "B4NKCZPP001"), (None, "900")]
)
def test_an_order_is_valid_and_reads_back_for_any_bank(valid, payment, bic, name):
    ((_, data),) = orders(payment, bank=Participant("900", "Banka", bic))
    valid(data)
    assert read_t2_order(data) == ReceivedOrder(payment.id, name, payment.direction, "EUR", AMOUNT)


def test_an_attempt_keeps_its_uetr_and_another_has_its_own():
    written = orders(CREDIT, replace(CREDIT, id="0000000019")) + orders(CREDIT, now=NOW.replace(hour=15))
    first, other, again = (at(data, "CdtTrfTxInf/PmtId/UETR") for _, data in written)
    assert first == again != other


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"<", "line 1"),
        (SALE.encode(), "pacs.009"),
        (orders(DEBIT)[0][1].replace(b"1250.50", b"x"), "IntrBkSttlmAmt"),
    ],
)
def test_what_is_no_order_is_refused_by_name(data, named):
    with pytest.raises(ValueError, match=named):
        read_t2_order(data)


@pytest.mark.parametrize("status", PaymentStatus)
@pytest.mark.parametrize("reason", ["", "AM04", "AM04 insufficient funds", "no such account"])
def test_an_answer_reads_back(valid, status, reason):
    data = write_t2_answer(ORDER, status, reason, NOW)
    assert valid(data) == ["head.001.001.01", "pacs.002.001.10"]
    assert clean(data) == PaymentAnswer(DEBIT.id, status, AMOUNT, "EUR", reason)


@given(reason=awkward)
def test_an_answer_is_valid_with_any_reason(valid, reason):
    valid(write_t2_answer(ORDER, PaymentStatus.REFUSED, reason, NOW))


@pytest.mark.parametrize(
    ("code", "reason", "status"),
    [
        ("ACSC", "", PaymentStatus.CONFIRMED),
        ("ACCC", "", PaymentStatus.CONFIRMED),
        ("RJCT", nest("StsRsnInf/Rsn/Cd", "AM04"), PaymentStatus.REFUSED),
        ("RJCT", nest("StsRsnInf/Rsn/Cd", "AM05"), PaymentStatus.UNKNOWN),
        ("RJCT", nest("StsRsnInf/Rsn/Prtry", "E004"), PaymentStatus.UNKNOWN),
        ("RJCT", nest("StsRsnInf/AddtlInf", "Duplicate payment"), PaymentStatus.UNKNOWN),
        ("ACSP", "", PaymentStatus.UNKNOWN),
        ("PDNG", "", PaymentStatus.UNKNOWN),
        ("ACSC", "<TxSts>RJCT</TxSts>", PaymentStatus.UNKNOWN),
    ],
)
def test_only_a_plain_final_status_is_final(code, reason, status):
    assert read_one(report(transaction(code, reason))).content.status is status


def test_each_transaction_is_an_answer_of_its_own():
    messages = read_mx(report(transaction("ACSC") + transaction("RJCT", payment_id="18")).encode())
    assert [(message.content.payment_id, message.content.status) for message in messages] == [
        ("17", "confirmed"),
        ("18", "refused"),
    ]


def test_a_whole_message_can_be_refused():
    group = nest("OrgnlGrpInfAndSts", "<OrgnlMsgId>17</OrgnlMsgId><GrpSts>RJCT</GrpSts>")
    assert clean(report(group)) == PaymentAnswer("17", PaymentStatus.REFUSED)
