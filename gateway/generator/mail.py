"""Write trades as the messages of their two sides: a batch file for each sender, time and format."""

from collections import Counter, defaultdict
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from domain.calendar import PRAGUE
from domain.messages import Family
from domain.money import from_minor
from domain.settlement.instruction import Direction, Function, Instruction, Party
from gateway.generator.deals import Trade
from gateway.scenario.folder import MESSAGES
from gateway.scenario.timeline import TIMELINE_FILE
from gateway.scenario.trades import write_instruction
from parsers.json.write import write_commands
from parsers.tables.write import write_table
from rulebook.core.register import Depository
from rulebook.instructions.requests.commands import Release

FILE_MESSAGES_MAX = 1_000
UNWRITTEN_MESSAGES_MAX = 100_000

# A batch file's extension, and what goes between its messages.
_BATCHES = {Family.MT: (".rje", b"$"), Family.ISO20022: (".xml", b""), Family.JSON: (".jsonl", b"")}


class _File(NamedTuple):
    at: datetime
    sender: str
    family: Family
    part: int

    @property
    def name(self) -> str:
        extension, _ = _BATCHES[self.family]
        return f"{self.at.astimezone(PRAGUE):%Y-%m-%d/%H%M}-{self.sender}-{self.part:03d}{extension}"


class Mail:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._depository_bic = Depository().bic
        self._sent: Counter[tuple[datetime, str, Family]] = Counter()
        self._unwritten: defaultdict[_File, list[bytes]] = defaultdict(list)
        self.files: set[_File] = set()
        self.messages = 0

    def send(self, trade: Trade, number: int) -> None:
        for direction, member, at in (
            (Direction.DELIVER, trade.seller.member, trade.seller_sends_at),
            (Direction.RECEIVE, trade.buyer.member, trade.buyer_sends_at),
        ):
            body = write_instruction(self._instruction(trade, number, direction), member.family, member.bic)
            self._add(at, member.code, member.family, body)
        if trade.released_at:
            release = Release(
                reference=f"RELEASE-{number}", instruction=_reference(number, Direction.DELIVER)
            )
            self._add(trade.released_at, trade.seller.member.code, Family.JSON, write_commands([release]))

    def finish(self) -> None:
        self._write()
        rows = ((file.at, file.name, file.sender) for file in sorted(self.files))
        write_table(self._folder / TIMELINE_FILE, ("at", "file", "sender"), rows)

    def _instruction(self, trade: Trade, number: int, direction: Direction) -> Instruction:
        sells = direction is Direction.DELIVER
        own, other = (trade.seller, trade.buyer) if sells else (trade.buyer, trade.seller)
        currency = trade.listing.currency
        amount = None if trade.amount_minor is None else from_minor(trade.amount_minor, currency)
        return Instruction(
            reference=_reference(number, direction),
            function=Function.PREA if sells and trade.released_at else Function.NEWM,
            direction=direction,
            against_payment=amount is not None,
            isin=trade.listing.isin,
            quantity=Decimal(trade.quantity),
            amount=amount,
            currency=None if amount is None else currency,
            trade_date=trade.trade_date,
            settlement_date=trade.settlement_date,
            account=own.account,
            counterparty=Party(bic=other.member.bic),
            place_of_settlement=self._depository_bic,
            common_reference=f"DEAL-{number}",  # so that two like trades cannot cross
            partial=trade.partial,
        )

    def _add(self, at: datetime, sender: str, family: Family, body: bytes) -> None:
        part, place = divmod(self._sent[at, sender, family], FILE_MESSAGES_MAX)
        _, separator = _BATCHES[family]
        self._unwritten[_File(at, sender, family, part)].append(separator + body if place else body)
        self._sent[at, sender, family] += 1
        self.messages += 1
        if self.messages % UNWRITTEN_MESSAGES_MAX == 0:
            self._write()

    def _write(self) -> None:
        for file, bodies in self._unwritten.items():
            path = self._folder / MESSAGES / file.name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as stream:
                stream.writelines(bodies)
        self.files.update(self._unwritten)
        self._unwritten.clear()


def _reference(number: int, direction: Direction) -> str:
    return f"{'SELL' if direction is Direction.DELIVER else 'BUY'}-{number:09d}"
