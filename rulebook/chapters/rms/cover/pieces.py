"""Block a sale's pieces in the validated sub-account, and free them again (TPP 27 §5(1-2))."""

from dataclasses import replace
from datetime import timedelta

from domain.calendar import instant
from domain.reference.account import Position, SubAccount
from rulebook.chapters.rms.records import KEPT_BLOCKS, KeptBlock, Order
from rulebook.chapters.rms.reference.listings import Register, listing_of
from rulebook.chapters.rms.settings import RmsRules, market_date
from rulebook.core.book.book import Book
from rulebook.core.book.table import Grouping
from rulebook.core.desk import Desk
from rulebook.core.ledger import Move, post, quantity_at

KEPT_BLOCK_ALARM = "rms-kept-block"

KEPT_BY_POSITION = Grouping(KEPT_BLOCKS, lambda kept: kept.position)


def pieces_for(book: Book, sale: Order) -> int:
    kept = sum(block.quantity for block in _kept_for(book, sale))
    return kept + quantity_at(book, _free(sale.blocked_position))


def block_pieces(desk: Desk, sale: Order, quantity: int) -> None:
    """Kept blocks go first, and as few of them as it takes (§5(1)(b), (de), (dg))."""
    missing = quantity
    for kept in _kept_for(desk.book, sale):
        if missing <= 0:
            break
        if kept.broker and kept.quantity > missing:
            desk.book.put(KEPT_BLOCKS, replace(kept, quantity=kept.quantity - missing))
            return
        missing -= kept.quantity
        _forget(desk, kept)
    blocked, cause = sale.blocked_position, f"rms order {sale.number}"
    if missing > 0:
        post(desk, [Move(_free(blocked), blocked, missing, cause)])
    elif missing < 0:
        free_pieces(desk, blocked, -missing, cause)


def unblock_pieces(desk: Desk, sale: Order, *, awaits_new_sale: bool) -> None:
    """What is unfilled of a sale that ends."""
    kept = KeptBlock(sale.number, sale.customer, sale.blocked_position, sale.open_quantity)
    rules = desk.settings(RmsRules)
    is_central = listing_of(desk.book, sale.isin).register is Register.CENTRAL
    if sale.keep_broker_block:
        desk.book.put(KEPT_BLOCKS, replace(kept, broker=sale.broker))
    elif awaits_new_sale and is_central and rules.kept_block_minutes:
        wait_ends = desk.now + timedelta(minutes=rules.kept_block_minutes)
        until = min(wait_ends, instant(market_date(desk), rules.closes))
        desk.set_alarm(until, KEPT_BLOCK_ALARM, KEPT_BLOCKS.key(desk.book.put(KEPT_BLOCKS, kept)))
    else:
        free_pieces(desk, kept.position, kept.quantity, f"rms order {sale.number}")


def free_kept_block(desk: Desk, key: str) -> None:
    kept = desk.book.need(KEPT_BLOCKS, key)
    _forget(desk, kept)
    free_pieces(desk, kept.position, kept.quantity, f"rms order {kept.order}")


def free_pieces(desk: Desk, blocked: Position, quantity: int, cause: str) -> None:
    post(desk, [Move(blocked, _free(blocked), quantity, cause)])


def _kept_for(book: Book, sale: Order) -> list[KeptBlock]:
    blocks = book.group(KEPT_BY_POSITION, sale.blocked_position)
    return [kept for kept in blocks if kept.broker in (None, sale.broker)]


def _forget(desk: Desk, kept: KeptBlock) -> None:
    desk.book.delete(KEPT_BLOCKS, KEPT_BLOCKS.key(kept))
    desk.clear_alarm(KEPT_BLOCK_ALARM, KEPT_BLOCKS.key(kept))


def _free(blocked: Position) -> Position:
    return blocked._replace(sub_account=SubAccount.FREE)
