"""Build an instruction, write it as MT543 and as sese.023, and read both back."""

from datetime import date
from decimal import Decimal

from univyc import messages

sale = messages.Instruction(
    reference="SALE-1",
    direction=messages.Direction.DELIVER,
    against_payment=True,
    isin="CZ0005112300",
    quantity=Decimal(100),
    amount=Decimal("95000.50"),
    currency="CZK",
    trade_date=date(2027, 3, 2),
    settlement_date=date(2027, 3, 4),
    account="101000000001",
    counterparty=messages.Party(bic="TSTECZP0XXX"),
    place_of_settlement="UNIYCZPP",
)

mt = messages.write_mt(sale, sender_bic="TSTBCZP0")
xml = messages.write_iso20022(sale)
print(mt.decode())
print("Both say the same:", messages.read_instruction(mt) == messages.read_instruction(xml) == sale)

# A faulty message still yields the fields that it has, beside its problems.
for message in messages.read(mt.replace(b"20270304", b"20270230")):
    for problem in message.problems:
        print(f"{message.format}: {problem}")
