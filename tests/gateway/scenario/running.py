"""Run the command line, and read what a replay wrote."""

import csv

from typer.testing import CliRunner

from gateway.cli.app import app


def univyc(*arguments, columns=80):
    environment = {"COLUMNS": str(columns)}
    return CliRunner().invoke(app, list(map(str, arguments)), env=environment, catch_exceptions=False)


def table(path, *columns):
    with path.open(encoding="utf-8", newline="") as stream:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(stream)]


def replay(folder, *columns):
    """The given columns of instructions.csv, by participant and reference."""
    result = univyc("replay", folder, "--out", folder / "out")
    assert result.exit_code == 0, result.output
    rows = table(folder / "out" / "instructions.csv", "participant", "reference", *columns)
    return {row[:2]: row[2:] for row in rows}
