"""Fit a table to the terminal's width, without breaking a word or a number."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len

MARGIN = " "
GAPS = ("   ", "  ")  # between columns, the roomiest first
PROSE_WIDTH_MIN = 16  # a sentence in a narrower column is too hard to read

Row = Sequence[str]

# A space does not end a word inside `1 250 000`, `95.50 CZK` or `2027-03-04 09:00`.
_WORD = re.compile(r" *[^ ]+(?:(?<=\d) (?=(?:\d{3}|\d\d:\d\d|[A-Z]{3})\b)[^ ]+)*")


def lay_out(header: Row, rows: Sequence[Row], width: int) -> Iterator[str]:
    """If the columns cannot stand side by side, each row becomes a list of its cells."""
    columns = list(zip_longest(header, *rows, fillvalue=""))
    wanted = [max(cell_len(line) for cell in column for line in cell.split("\n")) for column in columns]
    needed = [min(most, max(map(_least_width, column))) for most, column in zip(wanted, columns, strict=True)]
    for least in (wanted, needed):
        for gap in GAPS:
            room = width - len(MARGIN) - len(gap) * (len(columns) - 1)
            if sum(least) <= room:
                return _grid(header, rows, _shared_out(least, wanted, room), gap)
    return _lists(header, rows, width) if header else _grid(header, rows, needed, GAPS[-1])


def _least_width(cell: str) -> int:
    words = _WORD.findall(cell.replace("\n", "  "))
    longest = max((cell_len(word.lstrip()) for word in words), default=0)
    return max(longest, PROSE_WIDTH_MIN) if len(words) > 3 else longest


def _shared_out(least: Sequence[int], wanted: Sequence[int], room: int) -> list[int]:
    """The narrowest column that wraps grows first, so that long text wraps before a name does."""
    widths = list(least)
    for _ in range(min(room, sum(wanted)) - sum(least)):
        short = (at for at, most in enumerate(wanted) if widths[at] < most)
        widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _grid(header: Row, rows: Sequence[Row], widths: Sequence[int], gap: str) -> Iterator[str]:
    if header:
        yield from _side_by_side(header, widths, gap)
        yield MARGIN + "─" * (sum(widths) + len(gap) * (len(widths) - 1))
    for row in rows:
        yield from _side_by_side(row, widths, gap)


def _lists(header: Row, rows: Sequence[Row], width: int) -> Iterator[str]:
    label_width, gap = max(map(cell_len, header)), GAPS[-1]
    widths = (label_width, width - len(MARGIN) - label_width - len(gap))
    for number, row in enumerate(rows):
        if number:
            yield ""
        for label, cell in zip_longest(header, row, fillvalue=""):
            if cell.strip():
                yield from _side_by_side((label, cell.strip()), widths, gap)


def _side_by_side(row: Row, widths: Sequence[int], gap: str) -> Iterator[str]:
    for parts in zip_longest(*map(_wrapped, row, widths), fillvalue=""):
        padded = (part + " " * (width - cell_len(part)) for part, width in zip(parts, widths, strict=False))
        yield (MARGIN + gap.join(padded)).rstrip()


def _wrapped(cell: str, width: int) -> Iterator[str]:
    """A word that is wider than the column stays whole, on a line of its own."""
    for paragraph in cell.split("\n"):
        line = ""
        for word in _WORD.findall(paragraph):
            if cell_len(line + word) <= width:
                line += word
            else:
                if line:
                    yield line
                line = word.lstrip()
        yield line
