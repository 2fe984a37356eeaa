"""Turn a saved file into a header and rows of text, whatever its encoding and separator."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from parsers.tables.faults import BadFile

TABLE_BYTES_MAX = 512 * 1024 * 1024
TITLE_ROWS_MAX = 50
SEPARATORS = ",;\t|"

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e\x1a]")
_SEPARATOR_HINT = re.compile(r'\s*"?sep=(.)', re.IGNORECASE)

Line = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True, slots=True)
class Grid:
    separator: str
    header_row: int
    header: list[str]  # in the spelling of `column_name`; empty for a column without a name
    lines: list[Line]  # none is empty, and no cell has space around it


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or, as Czech Windows saves it, windows-1250."""
    try:
        if path.stat().st_size > TABLE_BYTES_MAX:
            raise BadFile(f"it is larger than {TABLE_BYTES_MAX // 2**20} MiB")
        data = path.read_bytes()
    except OSError as error:
        raise BadFile(f"it cannot be read: {error.strerror}") from None
    if data.startswith(_WORKBOOKS):
        raise BadFile("it is a workbook or an archive, not text: save it as CSV")
    for encoding in _encodings(data):
        try:
            return _as_typed(data.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise BadFile("it is not text in UTF-8, UTF-16 or windows-1250")


def _as_typed(text: str) -> str:
    """Texts that look the same become the same."""
    text = _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text))


def _encodings(data: bytes) -> list[str]:
    for bom, encoding in _BOMS:
        if data.startswith(bom):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-le" if data[0] else "utf-16-be"]
    return ["utf-8"] if data.startswith(codecs.BOM_UTF8) else ["utf-8", "windows-1250"]


def column_name(cell: str) -> str:
    """`Debit limit` and `DEBIT-LIMIT` are both debit_limit."""
    return re.sub(r"[\s_\-]+", "_", cell.lstrip("#").strip().casefold())


def split_grid(text: str, columns: Collection[str]) -> Grid:
    """The header is the first of the top rows that names most of `columns`."""
    if not text.strip():
        raise BadFile(f"it is empty; its first row must name the columns: {', '.join(columns)}")
    hint = _SEPARATOR_HINT.match(text)
    top = text[: 256 * 1024]
    candidates = (
        (len({column_name(cell) for cell in cells}.intersection(columns)), row, separator)
        for separator in (hint[1] if hint and hint[1] not in '" ' else "") + SEPARATORS
        for row, line in enumerate(islice(io.StringIO(top), TITLE_ROWS_MAX), 1)
        for cells in [[cell.strip().strip('"') for cell in line.split(separator)]]
    )
    named, header_row, separator = max(candidates, key=lambda candidate: candidate[0])
    if not named:
        raise BadFile(f"no row names its columns: {', '.join(columns)}")
    lines = _lines(text, separator, header_row)
    _, header = next(lines)
    return Grid(separator, header_row, [column_name(cell) for cell in header], list(lines))


def _lines(text: str, separator: str, first_row: int) -> Iterator[Line]:
    if separator != " " and '" ' in text:
        text = re.sub(rf'(?<!")" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    source = islice(io.StringIO(text), first_row - 1, None)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    row = first_row
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and (row == first_row or not cells[0].startswith("# ")):
                yield row, cells
            row = first_row + reader.line_num
    except csv.Error as error:
        raise BadFile(f"a quotation mark is not closed, or a cell is too long ({error})", row) from None
