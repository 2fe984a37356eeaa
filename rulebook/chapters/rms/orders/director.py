"""Cancel by the decision of the market's director (Art 6)."""

from domain.commands import Command, Pieces, Text
from domain.settlement.reasons import Reason, Refusal
from domain.settlement.side import Status
from rulebook.chapters.rms.orders.course import end_order
from rulebook.chapters.rms.records import ORDERS, PAIRS, TRADES, Stage
from rulebook.chapters.rms.trades.direct import end_pair
from rulebook.core.book.table import number_key
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.instructions.records import transfer_numbered
from rulebook.instructions.transfer.lifetime import end_transfer


class RevokeOrder(Command):
    """As the RM-S director, cancel an order at once, by its number. A paired one takes its counterpart."""

    command = "rms-revoke-order"

    order: Pieces
    reason: Text


class RevokeTrade(Command):
    """As the RM-S director, cancel a trade that has not settled, and free its pieces and cash."""

    command = "rms-revoke-trade"

    transfer: Pieces
    reason: Text


def revoke_order(desk: Desk, command: RevokeOrder) -> Verdict:
    order = desk.book.get(ORDERS, number_key(command.order))
    if order is None or not order.is_open:
        return Refusal(Reason.NRGN, f"there is no open RM-S order {command.order}", "order")
    text = f"the director cancelled it: {command.reason}"
    if order.stage is Stage.PAIRED:
        (pair,) = (p for p in desk.book.unordered(PAIRS) if order.number in (p.purchase, p.sale))
        end_pair(desk, pair, (Stage.CANCELLED, text), (Stage.CANCELLED, text))
    else:
        end_order(desk, order, Stage.CANCELLED, text)
    return None


def revoke_trade(desk: Desk, command: RevokeTrade) -> Verdict:
    trade = desk.book.get(TRADES, number_key(command.transfer))
    if trade is None or trade.status is not Status.PENDING:
        return Refusal(Reason.NRGN, f"there is no open RM-S trade {command.transfer}", "transfer")
    transfer = transfer_numbered(desk.book, trade.transfer)
    if transfer.leg:
        return Refusal(Reason.DPRG, "it is reserved, and so irrevocable")
    end_transfer(desk, transfer, Status.CANCELLED, Reason.CANS, f"RM-S cancelled it: {command.reason}")
    return None
