"""The commands under `token`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from domain.calendar import spell_minute
from domain.senders import OPERATOR, is_participant
from gateway.cli.output import fail, print_table, say
from gateway.cli.stores import database_url, store_errors

if TYPE_CHECKING:
    from store.store import Store

LABEL_CHARACTERS_MAX = 100

token = typer.Typer(name="token", help="Who may use the service's console and API.", no_args_is_help=True)


@token.command()
def issue(
    holder: Annotated[str, typer.Argument(help="A participant's or a bank's code, or operator:NAME.")],
    label: Annotated[str, typer.Option(help="Who has it, or what for.")] = "",
    days: Annotated[int | None, typer.Option(min=1, max=3660, help="It expires after so many.")] = None,
) -> None:
    """Make a token, and print it. It is shown only this once."""
    if len(label) > LABEL_CHARACTERS_MAX or not label.isprintable():
        fail(f"a label is one line of at most {LABEL_CHARACTERS_MAX} characters")
    with _store() as store:
        life = timedelta(days) if days else None
        issued, secret = store.tokens.issue(holder_or_fail(store, holder), datetime.now(UTC), label, life)
    say(f"Token {issued.id}, for {issued.sender}. It cannot be shown again:", err=True)
    say(secret)


@token.command("list")
def list_tokens() -> None:
    """List the tokens, without their secrets."""
    with _store() as store:
        tokens = store.tokens.all()
    if not tokens:
        say("There are no tokens: `univyc token issue` makes one.")
        return
    rows = [
        (
            t.id,
            t.sender,
            t.label,
            *(at and spell_minute(at) for at in (t.issued_at, t.expires_at, t.revoked_at)),
        )
        for t in tokens
    ]
    print_table("Tokens", ("id", "holder", "label", "issued", "expires", "revoked"), rows)


@token.command()
def revoke(token_id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")]) -> None:
    """End a token, and the sessions that it opened, at once."""
    with _store() as store:
        if not store.tokens.revoke(token_id, datetime.now(UTC)):
            fail("there is no token with that id: see `univyc token list`")  # it may have been a secret
    say(f"Token {token_id} is revoked.")


def holder_or_fail(store: "Store", name: str) -> str:
    from gateway.service.identity import routing_key_of, sender_of_key
    from rulebook.core.register import PARTICIPANTS

    sender = sender_of_key(routing_key_of(name)) or ""
    if not is_participant(sender) and not sender.startswith(f"{OPERATOR}:"):
        fail(f"{name!r} can hold no token: give a participant's code, or operator:NAME")
    with store.snapshot() as snapshot:
        if is_participant(sender) and snapshot.records.get(PARTICIPANTS, sender) is None:
            fail(f"there is no participant {sender}")
    return sender


@contextmanager
def _store() -> Iterator["Store"]:
    from store.store import Store

    with store_errors(), Store(database_url(), create=False) as store:
        yield store
