"""Make any text safe for an MT field: of the X set, within its lines, and unable to start a field."""

import re
import unicodedata
from functools import lru_cache

from parsers.mt.syntax.formats import X_CHARACTERS

LINE_LENGTH = 35

_OUTSIDE_X = re.compile(f"[^{X_CHARACTERS}]")
_LOOKALIKES = str.maketrans(
    {
        **dict.fromkeys('"`„“”‚‘’', "'"),  # noqa: RUF001
        **dict.fromkeys("_–—−", "-"),  # noqa: RUF001
        **dict.fromkeys("[{<", "("),
        **dict.fromkeys("]}>", ")"),
        **{"&": "+", ";": ",", "!": ".", "\\": "/", "|": "/", "%": " pct", "ß": "ss", "€": "EUR"},
        **{"Ł": "L", "ł": "l", "Đ": "D", "đ": "d", "Ø": "O", "ø": "o"},
    }
)
_LINE = re.compile(rf"\S.{{0,{LINE_LENGTH - 1}}}(?= |$)|\S{{{LINE_LENGTH}}}")
# The colon of a tag, with or without its own in front, and a hyphen, which could end block 4.
_UNSAFE_START = re.compile(r"^[:-]?([0-9]{1,3}[A-Za-z]?):|^[:-]")


def fold(text: str) -> str:
    """One line of the X set. Letters lose their accents, and what has no likeness becomes a full stop."""
    if _OUTSIDE_X.search(text):
        letters = unicodedata.normalize("NFKD", " ".join(text.split())).translate(_LOOKALIKES)
        text = _OUTSIDE_X.sub(".", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def wrap(text: str, lines_max: int) -> tuple[str, ...]:
    """The lines of a narrative. Dots show where it was cut."""
    lines = [_UNSAFE_START.sub(r"\1.", line) for line in _LINE.findall(fold(text))]
    if len(lines) > lines_max > 0:
        lines[lines_max - 1] = lines[lines_max - 1][: LINE_LENGTH - 3] + "..."
    return tuple(lines[: max(lines_max, 0)])
