"""`univyc validate`: show each problem at its line, with the rule and what would be right."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from domain.messages import Family, Message, Problem, Severity, Unreadable
from gateway.cli.output import fail, say
from gateway.cli.toolkit.files import FAULTY, Files, contents, messages_in
from parsers.limits import BODY_BYTES_MAX
from parsers.sniff import Content, sniff

# The gateway writes these and has no reader for them, so only a schema can judge one.
_ONLY_WRITTEN = (
    *("sese.024", "sese.025", "sese.026", "sese.027", "sese.028", "sese.029", "sese.031", "sese.039"),
    *("semt.002", "semt.017", "semt.018", "semt.020", "semt.044", "pacs.009", "pacs.010"),
)


def validate(
    files: Files,
    schemas: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder of ISO 20022 schemas (.xsd) to check XML against too."),
    ] = None,
) -> None:
    """Check messages against their standard. Exits with 1 if there is an error; warnings pass."""
    if schemas and not any(schemas.rglob("*.[xX][sS][dD]")):
        fail(f"there is no .xsd file in {schemas}")
    counts: Counter[Severity] = Counter()
    for name, data in contents(files):
        problems = _problems(data, schemas)
        counts.update(problem.severity for problem in problems)
        for problem in problems:
            say(_spell(name, problem))
        if not problems:
            say(f"{name}: ok")
    if counts:
        say(", ".join(f"{counts[each]} {each}{'' if counts[each] == 1 else 's'}" for each in Severity))
    if counts[Severity.ERROR]:
        raise typer.Exit(FAULTY)


def _problems(data: bytes, schemas: Path | None) -> list[Problem]:
    content = sniff(data) if len(data) <= BODY_BYTES_MAX else None
    if content is Content.MT:
        from parsers.mt.read import check_mt

        return check_mt(data)
    problems = [problem for message in messages_in(data) for problem in _of_message(message, schemas)]
    if schemas and content is Content.XML:
        from parsers.mx.schemas import check_against_schemas

        problems += check_against_schemas(data, schemas)
    return sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)


def _of_message(message: Message, schemas: Path | None) -> tuple[Problem, ...]:
    if message.family is Family.ISO20022 and message.format.startswith(_ONLY_WRITTEN):
        text = f"{message.format} is well-formed XML, and was checked no further"
        unchecked = Problem(text, "no-schema", Severity.WARNING, message.line, expected="--schemas DIR")
        return () if schemas else (unchecked,)
    if isinstance(message.content, Unreadable) and not message.problems:
        text = message.content.error.removeprefix(f"line {message.line}: ")
        rule = "command" if message.content.command else "unreadable"
        return (Problem(text, rule, line=message.line, place=message.content.command or ""),)
    return message.problems


def _spell(name: str, problem: Problem) -> str:
    """As compilers do, so that an editor can jump to the line."""
    where = f"{name}:{problem.line}" if problem.line else name
    place = f"{problem.place}: " if problem.place else ""
    expected = f"\n    expected: {problem.expected}" if problem.expected else ""
    return f"{where}: {problem.severity} [{problem.rule}] {place}{problem.text}{expected}"
