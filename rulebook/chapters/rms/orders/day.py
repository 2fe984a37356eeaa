"""Open and close the trading day."""

from rulebook.chapters.rms.cover.cash import pay_out_fees
from rulebook.chapters.rms.orders.cancellation import run_cancellations
from rulebook.chapters.rms.orders.course import end_order, publish_missed_orders
from rulebook.chapters.rms.orders.intake import validate_batch
from rulebook.chapters.rms.records import ORDERS_BY_LAST_DAY, Stage
from rulebook.chapters.rms.settings import market_date
from rulebook.core.desk import Desk


def open_market(desk: Desk) -> None:
    run_cancellations(desk)
    publish_missed_orders(desk)  # a dated setting may have changed the auction overnight
    validate_batch(desk)


def close_market(desk: Desk) -> None:
    today = market_date(desk)
    for last_day in sorted(day for day in desk.book.group_values(ORDERS_BY_LAST_DAY) if day <= today):
        for order in desk.book.group(ORDERS_BY_LAST_DAY, last_day):
            end_order(desk, order, Stage.EXPIRED, "its validity is over")
    pay_out_fees(desk)
