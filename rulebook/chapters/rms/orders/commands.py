"""Orders as they are sent (Art 2, 3).

Values that the market's rules forbid pass here, so that such an order is listed as rejected.
"""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AwareDatetime, Field

from domain.commands import Count, Day, Isin, Price
from rulebook.chapters.rms.records import Capacity, OrderSide, Timing
from rulebook.chapters.rms.reference.customers import CustomerName, ForCustomer

Moment = Annotated[AwareDatetime, Field(ge=datetime(1970, 1, 1, tzinfo=UTC))]


class AnyOrder(ForCustomer):
    side: OrderSide
    isin: Isin
    quantity: Count


class AuctionOrder(AnyOrder):
    """Buy or sell in the RM-S auction. The order is cut down to the cash or pieces that can be blocked."""

    command = "rms-order"

    limit_price: Price | None = None
    validity_days: Count | None = None  # 1, 15 or 90; by default 15
    easyclick: bool = False
    all_or_none: bool = False
    stop_price: Price | None = None
    stepper: bool = False
    ignored_quantity: Count | None = None
    keep_broker_block: bool = False  # in the separate register, what is not sold stays blocked for the broker


class DirectOrder(AnyOrder):
    """Give one side of a trade agreed outside the RM-S auction. A broker may give both at once."""

    command = "rms-direct-order"

    counterparty: CustomerName  # or its broker
    price: Price
    settlement: Timing | None = None  # by default deferred if it names a date, else same-day
    settlement_date: Day | None = None
    cash_outside: bool = False
    capacity: Capacity = Capacity.OWN
    contracted_at: Moment | None = None
    both_sides: bool = False
