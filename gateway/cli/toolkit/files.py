"""Take the message files that a command is given."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from domain.messages import Message, Problem, Severity, Unreadable
from gateway.cli.output import fail
from parsers.limits import BODY_BYTES_MAX
from parsers.read import read_messages
from parsers.sniff import Content, sniff

FAULTY = 1  # the exit status when a message is at fault

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE", help="MT, ISO 20022 or JSON files; - is standard input.", show_default=False
    ),
]


def contents(files: Sequence[Path]) -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes. Of one past the limit, just enough is read to tell that it is."""
    for file in files:
        if file.is_dir():
            fail(f"{file} is a folder: name the files in it, as in {file / '*'}")
        if str(file) != "-" and not file.exists():
            fail(f"there is no file {file}")
    for file in files:
        if str(file) == "-":
            yield "standard input", sys.stdin.buffer.read(BODY_BYTES_MAX + 1)
            continue
        try:
            with file.open("rb") as stream:
                data = stream.read(BODY_BYTES_MAX + 1)
        except OSError as error:
            fail(f"{file} cannot be read: {error.strerror}")
        yield str(file), data


def messages_in(data: bytes) -> list[Message]:
    if sniff(data) is not Content.JSON:
        return read_messages(data)
    from rulebook.registry import RULEBOOK  # slow to import, and only JSON needs its commands

    return [_needing_reference(message) for message in read_messages(data, RULEBOOK.commands)]


def _needing_reference(message: Message) -> Message:
    """The reader lets a command go without one, as the gateway's own do; from anyone else it is rejected."""
    if isinstance(message.content, Unreadable) or getattr(message.content, "reference", True):
        return message
    expected = "the sender's own, of up to 35 characters"
    problem = Problem(
        "reference is missing", "command", Severity.ERROR, message.line, message.format, expected
    )
    return replace(message, problems=(problem,))
