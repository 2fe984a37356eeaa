"""Say what is wrong in a table, and where."""

from dataclasses import dataclass

QUOTED_CHARACTERS_MAX = 60


@dataclass(frozen=True, slots=True)
class Fault:
    file: str
    text: str
    row: int | None = None  # the line in the file, from 1
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        return f"{', '.join(part for part in place if part)}: {self.text}"


class BadCell(ValueError):
    """Its text follows the quoted cell: "is no number"."""


class BadFile(ValueError):
    def __init__(self, text: str, row: int | None = None) -> None:
        super().__init__(text)
        self.row = row


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= QUOTED_CHARACTERS_MAX else cell[:QUOTED_CHARACTERS_MAX] + "...")
