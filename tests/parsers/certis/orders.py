"""Payment orders for the tests of the wire formats and of the simulator."""

from datetime import UTC, datetime
from decimal import Decimal

from domain.messages import Family
from domain.reference.participant import Participant
from domain.reports.cash import PaymentOrders
from domain.reports.outgoing import Outgoing
from domain.settlement.payment import CashDirection, Payment

AT = datetime(2027, 3, 4, 8, 0, tzinfo=UTC)
BANK = Participant("100", "Žlutá banka", "TSTACZP0", "100", "100", "9001")
NAMELESS_BANK = Participant("200", "Bank without codes", None, "200", "200")


def orders(currency, *amounts, bank=BANK, first_id=1, depository_account=None):
    """A negative amount is a debit of the bank's account."""
    payments = tuple(
        Payment(
            id=f"{number:010d}",
            debt=f"{number:010d}",
            cycle="2027-03-04 09:00",
            day=AT.date(),
            ordered_at=AT,
            bank=bank.code,
            participant="101",
            direction=CashDirection.DEBIT if Decimal(amount) < 0 else CashDirection.CREDIT,
            currency=currency,
            amount=abs(Decimal(amount)),
            cash_account="settlement",
            purpose="settlement",
            subject="a leg",
        )
        for number, amount in enumerate(amounts, first_id)
    )
    report = PaymentOrders(payments, (bank,) * len(payments), "9910", depository_account)
    return Outgoing("U000000000001", AT, payments[0].system.address, Family.JSON, report, "UNIYCZPP")
