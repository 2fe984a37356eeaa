"""`univyc listen`: show what the gateway sends to a participant."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.live.running import sender_or_fail, settings_or_fail, talk
from gateway.cli.output import say

if TYPE_CHECKING:
    from gateway.remote.message import Message


def listen(
    participant: Annotated[str, typer.Argument(help="A participant's code, or operator.")],
    idle: Annotated[
        float | None, typer.Option(min=0.1, metavar="SECONDS", help="Stop once nothing has come for so long.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Show each message whole.")] = False,
) -> None:
    """Show a participant's messages as they come, and take them out of its queue. Ctrl-C stops it."""
    from gateway.remote.session import open_session
    from gateway.service.addresses import client_address

    settings, sender = settings_or_fail(), sender_or_fail(participant)

    async def show_all() -> None:
        async with open_session(client_address(settings), sender) as session:
            async for message in session.messages(lambda _message: True, idle):
                say(summary(message))
                if full:
                    say(message.body.decode(errors="replace").replace("\r\n", "\n").rstrip() + "\n")
                sys.stdout.flush()

    talk(settings, show_all())


def summary(message: "Message") -> str:
    words: list[object] = [message.reference, message.status, message.reason]
    if message.settled_quantity is not None:
        words.append(f"quantity {message.settled_quantity:f}")
    if message.settled_amount is not None:
        words.append(f"for {message.settled_amount:f} {message.currency}")
    if not message.reference and not message.status:
        shown = {name: value for name, value in message.fields.items() if isinstance(value, str | int)}
        words += [f"{name}={value}" for name, value in shown.items() if name not in ("type", "id", "text")]
    words.append(message.text and f"({message.text})")
    return f"{message.id}  {message.format:<16} {' '.join(str(word) for word in words if word)}".rstrip()
