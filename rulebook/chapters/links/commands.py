"""The commands of a link."""

from domain.commands import AccountId, Code, Command, Isin, Name, Pieces, Text


class SetHome(Command):
    """Name the linked depository, a participant with an account, at which a foreign issue is at home."""

    command = "link-set-home"

    isin: Isin
    home_depository: Code


class Receipt(Command):
    """The home depository has credited pieces for an account here."""

    command = "link-receipt"

    account: AccountId
    isin: Isin
    quantity: Pieces
    final: bool = False


class Delivery(Command):
    """Send free pieces of a foreign issue to someone at its home depository."""

    command = "link-delivery"

    account: AccountId
    isin: Isin
    quantity: Pieces
    beneficiary: Text


class Confirm(Command):
    """The home depository calls a movement final."""

    command = "link-confirm"

    movement: Name


class Revoke(Command):
    """The home depository undoes a movement that was not yet final."""

    command = "link-revoke"

    movement: Name
    reason: Text
