"""The terms on which an issue is traded: its lots, ticks, register and price band."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

from pydantic import Field

from domain.commands import Command, Isin, Pieces, Price
from domain.settlement.reasons import Reason, Refusal
from rulebook.chapters.rms.settings import RmsRules, auction_of
from rulebook.core.book.book import Book
from rulebook.core.book.table import Table
from rulebook.core.chapter import Verdict
from rulebook.core.desk import Desk
from rulebook.core.register import price_on
from rulebook.reference.lookups import unknown_security


class Register(StrEnum):
    CENTRAL = "central"
    SEPARATE = "separate"


@dataclass(frozen=True, slots=True)
class Listing:
    isin: str
    easyclick_lot: int | None = None
    easyclick_max_lots: int | None = None
    tick_band: int | None = None
    register: Register = Register.CENTRAL


@dataclass(frozen=True, slots=True)
class PriceBand:
    isin: str
    day: date
    top: Decimal


LISTINGS = Table("rms-listing", Listing, lambda listing: listing.isin)
PRICE_BANDS = Table("rms-price-band", PriceBand, lambda band: band.isin)


class SetListing(Command):
    """Replace an issue's RM-S terms, for new orders. With no lot it has no EasyClick."""

    command = "rms-set-listing"

    isin: Isin
    easyclick_lot: Pieces | None = None
    easyclick_max_lots: Pieces | None = None
    tick_band: Annotated[Pieces, Field(le=6)] | None = None  # 1 is the least liquid
    rms_register: Register = Register.CENTRAL


class SetPriceBand(Command):
    """The auction gives the top of an issue's price band, for the rest of the accounting day."""

    command = "rms-price-band"

    isin: Isin
    top: Annotated[Price, Field(gt=0)]


def set_listing(desk: Desk, command: SetListing) -> Verdict:
    if refusal := unknown_security(desk.book, command.isin):
        return refusal
    listing = Listing(
        command.isin,
        command.easyclick_lot,
        command.easyclick_max_lots,
        command.tick_band,
        command.rms_register,
    )
    desk.book.put(LISTINGS, listing)
    return None


def set_price_band(desk: Desk, command: SetPriceBand) -> Verdict:
    if refusal := not_the_auction(desk) or unknown_security(desk.book, command.isin):
        return refusal
    desk.book.put(PRICE_BANDS, PriceBand(command.isin, desk.today, command.top))
    return None


def not_the_auction(desk: Desk) -> Refusal | None:
    auction = auction_of(desk)
    if auction and auction.code == desk.sender:
        return None
    return Refusal(Reason.OTHR, f"the setting [rms] venue does not name {desk.sender} as the RM-S auction")


def listing_of(book: Book, isin: str) -> Listing:
    return book.get(LISTINGS, isin) or Listing(isin)


def top_of_band(desk: Desk, isin: str) -> Decimal | None:
    band = desk.book.get(PRICE_BANDS, isin)
    if band and band.day == desk.today:
        return band.top
    price = price_on(desk.book, isin, desk.today)
    return price * (1 + desk.settings(RmsRules).price_band) if price else None
