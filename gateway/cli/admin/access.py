"""The command `broker-access`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.output import fail, say


def broker_access(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The reference tables.")],
    out: Annotated[Path, typer.Option(help="Where the files go. Passwords that are there are kept.")],
    operator: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An operator, who logs in as operator-NAME.")
    ] = None,
    user: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CODE-APPLICATION", help="One more user for a participant, such as 101-treasury."
        ),
    ] = None,
    vhost: Annotated[str, typer.Option(help="RabbitMQ's virtual host.")] = "univyc",
) -> None:
    """Write users, passwords and permissions for RabbitMQ and Mosquitto.

    Each sender may publish only as itself and read only its own queue, and each bank only its own topics.
    Name every operator and further user each time: whoever is left out is locked out.
    """
    from gateway.operations.access import PASSWORDS_FILE, AccessError, write_access
    from gateway.scenario.load import ScenarioError, load_set_up

    if not vhost:
        fail("--vhost is empty")
    users = [*(f"operator-{name}" for name in operator or ()), *(user or ())]
    try:
        changes = write_access(out, load_set_up(folder).participants, users, vhost)
    except (AccessError, ScenarioError) as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename or out}: {error.strerror}")
    say(f"Wrote {out}. The passwords are in {out / PASSWORDS_FILE}.")
    if changes.new:
        say(f"New RabbitMQ passwords: {', '.join(changes.new)}")
    if changes.locked_out:
        say(f"Locked out, as no longer named: {', '.join(changes.locked_out)}")
