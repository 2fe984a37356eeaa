"""Cancel orders for their customer, each scope at its time (Art 3(3-4), 4(3))."""

from datetime import timedelta

from domain.commands import Isin, Name
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.rms.cover.pieces import free_kept_block
from rulebook.chapters.rms.orders.course import end_order
from rulebook.chapters.rms.records import (
    CANCELLATIONS,
    KEPT_BLOCKS,
    ORDERS_BY_CUSTOMER,
    ORDERS_BY_REFERENCE,
    Cancellation,
    Order,
    OrderSide,
    Stage,
)
from rulebook.chapters.rms.reference.customers import ForCustomer, broker_of, identify
from rulebook.chapters.rms.settings import is_trading
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.reference.lookups import unknown_security

CANCELLATION_VALIDITY = timedelta(days=7)
_CANCELLED = "its customer cancelled it"


class Cancel(ForCustomer):
    """Cancel one RM-S order, by its reference; or, at the next opening, all of a side, an ISIN or both."""

    command = "rms-cancel"

    order: Name | None = None
    side: OrderSide | None = None
    isin: Isin | None = None


class ReleaseBrokerBlock(ForCustomer):
    """Free the pieces that ended RM-S sales have left blocked for their broker."""

    command = "rms-release-block"

    isin: Isin


def cancel(desk: Desk, command: Cancel) -> Verdict:
    if isinstance(refusal := identify(desk, command), Refusal):
        return refusal
    if not (command.order or command.side or command.isin):
        return Refusal(Reason.OTHR, "name an order, or a side, an isin or both")
    if command.isin and (unknown := unknown_security(desk.book, command.isin)):
        return unknown
    order = _named_order(desk, command) if command.order else None
    if isinstance(order, Refusal):
        return order
    if order and is_trading(desk):
        end_order(desk, order, Stage.CANCELLED, _CANCELLED, awaits_new_sale=True)
        return {"takes_effect": "now"}
    cancellation = Cancellation(
        number=desk.next_number("rms-cancellation"),
        submitted_at=desk.now,
        customer=command.customer,
        broker=broker_of(desk, command),
        order=order.number if order else None,
        side=command.side,
        isin=command.isin,
        last_order=desk.last_number("rms-order"),
    )
    desk.book.put(CANCELLATIONS, cancellation)
    return {"takes_effect": "at-opening"}


def run_cancellations(desk: Desk) -> None:
    """Before the opening batch, which can then use what they have freed."""
    for cancellation in desk.book.open(CANCELLATIONS):
        desk.book.delete(CANCELLATIONS, CANCELLATIONS.key(cancellation))
        if desk.now - cancellation.submitted_at > CANCELLATION_VALIDITY:
            continue
        for order in desk.book.group(ORDERS_BY_CUSTOMER, cancellation.customer):
            if _reaches(cancellation, order):
                end_order(desk, order, Stage.CANCELLED, _CANCELLED)


def release_broker_block(desk: Desk, command: ReleaseBrokerBlock) -> Verdict:
    if isinstance(refusal := identify(desk, command), Refusal):
        return refusal
    broker = broker_of(desk, command)
    named = (command.customer, command.isin, broker)
    blocks = [
        k for k in desk.book.open(KEPT_BLOCKS) if broker and (k.customer, k.position.isin, k.broker) == named
    ]
    if not blocks:
        return Refusal(Reason.NRGN, f"no pieces of {command.isin} are kept for this broker", "broker")
    for kept in blocks:
        free_kept_block(desk, KEPT_BLOCKS.key(kept))
    return {"quantity": sum(kept.quantity for kept in blocks)}


def _named_order(desk: Desk, command: Cancel) -> Order | Refusal:
    for order in desk.book.group(ORDERS_BY_REFERENCE, (command.customer, command.order)):
        if order.stage is Stage.PAIRED:
            return Refusal(Reason.LATE, f"order {command.order} is paired (Art 3(4)(e))", "order")
        if _fits(order, command.side, command.isin, broker_of(desk, command)):
            return order
    return Refusal(Reason.NRGN, f"{command.customer} has no such open order {command.order}", "order")


def _reaches(cancellation: Cancellation, order: Order) -> bool:
    return (
        order.stage is not Stage.PAIRED
        and order.number <= cancellation.last_order
        and cancellation.order in (None, order.number)
        and _fits(order, cancellation.side, cancellation.isin, cancellation.broker)
    )


def _fits(order: Order, side: OrderSide | None, isin: str | None, broker: str | None) -> bool:
    return side in (None, order.side) and isin in (None, order.isin) and broker in (None, order.broker)
