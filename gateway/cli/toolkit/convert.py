"""`univyc convert`: turn MT540-543 into sese.023 and back, and list what is lost."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from domain.messages import Family
from gateway.cli.output import fail, say
from gateway.cli.toolkit.files import FAULTY, Files, contents

_EXTENSIONS = {Family.MT: ".fin", Family.ISO20022: ".xml"}
_BETWEEN = {Family.MT: b"$", Family.ISO20022: b""}  # RJE's separator; documents just follow each other


class Target(StrEnum):
    MT = "mt"
    ISO20022 = "iso20022"


class _Result(NamedTuple):
    stem: str
    family: Family
    body: bytes


def convert(
    files: Files,
    to: Annotated[
        Target | None,
        typer.Option(case_sensitive=False, help="Without it, the family that a file is not in."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A file for all the messages, or a folder (no extension) for a file each. "
            "Without it, standard output.",
        ),
    ] = None,
) -> None:
    """Turn MT540-543 into sese.023 and back, listing what is lost. Exits with 1 if one is not converted."""
    from parsers.convert import convert_messages

    results = []
    any_refused = False
    for name, data in contents(files):
        batch = convert_messages(data, Family(to) if to else None)
        for number, converted in enumerate(batch, 1):
            where = f"{name}:{converted.source.line}"
            for loss in converted.lost:
                say(f"{where}: lost: {loss}", err=True)
            if converted.body is None:
                any_refused = True
                say(f"{where}: not converted: {converted.refusal}", err=True)
            else:
                stem = Path(name).stem + (f"-{number}" if len(batch) > 1 else "")
                results.append(_Result(stem, converted.family, converted.body))
    if results:
        _deliver(results, out, files)
    if any_refused:
        raise typer.Exit(FAULTY)


def _deliver(results: Sequence[_Result], out: Path | None, inputs: Sequence[Path]) -> None:
    if out is None:
        typer.echo(_joined(results), nl=False)
        return
    is_folder = out.is_dir() or not (out.suffix or out.exists())
    bodies = _a_file_each(results, out) if is_folder else {out: _joined(results)}
    sources = {file.resolve() for file in inputs}
    if clash := next((path for path in bodies if path.resolve() in sources), None):
        fail(f"{clash} is one of the files to convert, and would be overwritten")
    for path, body in bodies.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(body)
        except OSError as error:
            fail(f"{path} cannot be written: {error.strerror}")
        say(f"wrote {path}", err=True)


def _joined(results: Sequence[_Result]) -> bytes:
    if len({result.family for result in results}) > 1:
        fail("MT and ISO 20022 cannot share a file: choose one with --to, or give --out a folder")
    return _BETWEEN[results[0].family].join(result.body for result in results)


def _a_file_each(results: Iterable[_Result], folder: Path) -> dict[Path, bytes]:
    bodies: dict[Path, bytes] = {}
    for stem, family, body in results:
        paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{_EXTENSIONS[family]}" for n in count(1))
        bodies[next(path for path in paths if path not in bodies)] = body
    return bodies
