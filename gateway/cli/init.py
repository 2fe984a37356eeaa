"""`univyc init`: write a scenario to start from."""

import re
import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.output import fail, say


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. Nothing is overwritten.")],
    more_files: Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="FILE...", help="Infer the scenario from these messages, or folders of them."
        ),
    ] = None,
    sender: Annotated[
        str | None, typer.Option(metavar="CODE", help="The participant code of whoever sent the files.")
    ] = None,
    mirror: Annotated[
        bool, typer.Option("--mirror", help="Write the counterparties' instructions too.")
    ] = False,
) -> None:
    """Write a small scenario to start from, or one that fits your own messages."""
    from domain.senders import normal_code
    from fixtures.catalogue import STARTER
    from gateway.scenario.model import ScenarioError
    from gateway.starter.infer import Inferred, infer_scenario
    from gateway.starter.place import new_scenario
    from gateway.starter.sources import CannotStart, read_sources

    if not files and (more_files or sender or mirror):
        fail("files, --sender and --mirror go with --from: univyc init DIR --from FILE...")
    if sender is not None and not re.fullmatch("[0-9]{1,6}", sender):
        fail(f"--sender takes a participant code of up to six digits, not {sender!r}")
    inferred = Inferred([], [])
    try:
        with new_scenario(folder) as draft:
            if files:
                sources = read_sources([*files, *(more_files or [])])
                inferred = infer_scenario(draft, sources, sender and normal_code(sender), mirror=mirror)
            else:
                shutil.copytree(STARTER, draft, copy_function=shutil.copyfile, dirs_exist_ok=True)
    except (CannotStart, ScenarioError) as error:
        fail(str(error))

    say(f"Wrote a scenario to {folder}")
    for title, lines in (("Assumed", inferred.assumptions), ("Will not settle", inferred.obstacles)):
        if lines:
            say("\n  - ".join([f"\n{title}:", *lines]))
    say(f"\nNext: univyc replay {shlex.quote(str(folder))} --out {shlex.quote(str(folder / 'out'))}")
