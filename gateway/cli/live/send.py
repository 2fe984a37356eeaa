"""`univyc send`: publish message files to a running gateway."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.live.running import sender_or_fail, settings_or_fail, talk
from gateway.cli.output import fail, say
from parsers.limits import BODY_BYTES_MAX


def send(
    files: Annotated[
        list[Path], typer.Argument(help="MT, ISO 20022 or JSON; a file may hold many messages.")
    ],
    sender: Annotated[
        str | None,
        typer.Option("--as", "--sender", metavar="CODE", help="The sender. Without it, the broker user's."),
    ] = None,
) -> None:
    """Send files to the gateway, in order. `univyc listen` shows the answers."""
    from gateway.remote.session import open_session
    from gateway.service.addresses import client_address
    from gateway.service.identity import sender_of_user

    settings = settings_or_fail()
    address = client_address(settings)
    name = sender_or_fail(sender) if sender else sender_of_user(address.user or "", settings.broker_users)
    if name is None:
        fail("say who sends, as in --as 101: the user in UNIVYC_AMQP_URL is no participant")
    bodies = [_read(file) for file in files]

    async def publish_all() -> None:
        async with open_session(address, name) as session:
            await session.check_known()
            for file, body in zip(files, bodies, strict=True):
                say(f"sent {file} as {name}, with message id {await session.publish(body)}")

    talk(settings, publish_all())


def _read(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            body = stream.read(BODY_BYTES_MAX + 1)
    except OSError as error:
        fail(f"{file}: {error.strerror}; nothing was sent")
    if len(body) > BODY_BYTES_MAX:
        fail(f"{file} is over the limit of {BODY_BYTES_MAX:,} bytes; nothing was sent")
    return body
