"""`univyc operate`: send a JSON command as an operator, and show its answer."""

import json
from contextlib import suppress
from decimal import Decimal
from typing import Annotated

import typer

from gateway.cli.live.running import FAILED, sender_or_fail, settings_or_fail, talk
from gateway.cli.output import fail, say


def operate(
    command: Annotated[str, typer.Argument(help="The command's name, such as resend.")],
    fields: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="KEY=VALUE...", help="A value is text, unless it is true, false, null, [...] or {...}."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--as", metavar="NAME", help="In a sandbox, who acts. Elsewhere the broker user says."),
    ] = None,
    timeout: Annotated[float, typer.Option(min=0.1, metavar="SECONDS", help="How long to wait.")] = 30,
) -> None:
    """Send a command as an operator, and print the answer. Exits with 1 if it is rejected."""
    from domain.senders import OPERATOR, is_operator
    from gateway.remote.message import Message
    from gateway.remote.session import open_session
    from gateway.service.addresses import client_address
    from gateway.service.identity import sender_of_user

    settings = settings_or_fail()
    address = client_address(settings)
    values = _values(fields or [])
    logged_in = sender_of_user(address.user or "", settings.broker_users)
    sender = sender_or_fail(f"{OPERATOR}:{name}") if name else logged_in or f"{OPERATOR}:sandbox"
    if not is_operator(sender) or logged_in not in (None, sender):
        fail(f"the user in UNIVYC_AMQP_URL is {logged_in}: log in as the user operator-{name or 'NAME'}")

    async def ask() -> Message:
        async with open_session(address, sender) as session:
            try:
                return await session.command(command, values, timeout)
            except TimeoutError as error:
                hint = "" if logged_in else " Outside a sandbox, only a user operator-NAME is answered."
                raise TimeoutError(f"{error}{hint}") from None

    answer = talk(settings, ask())
    say(answer.body.decode().rstrip())
    if answer.status != "accepted":
        raise typer.Exit(FAILED)


def _values(fields: list[str]) -> dict[str, object]:
    values: dict[str, object] = {}
    for field in fields:
        key, equals, text = field.partition("=")
        if not key or not equals:
            fail(f"write a field as KEY=VALUE, not as {field!r}")
        if key in values or key == "command":
            fail(f"{key} is given twice")
        values[key] = text
        if text in ("true", "false", "null") or text.startswith(("[", "{")):
            with suppress(ValueError):  # then it is text, and the gateway says if text will not do
                values[key] = json.loads(text, parse_float=Decimal, parse_constant=str)
    return values
