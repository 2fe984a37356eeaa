"""Turn the bytes of a file, however it was saved, into text with plain line ends."""

import codecs
import re

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LINE_END = re.compile(r"\r\r\n|\r\n?|[\x85\u2028\u2029]")  # CR CR LF is CRLF converted once too often


def decode(data: bytes) -> str:
    """Every line of the result ends with LF, and keeps the number that an editor shows."""
    if data.isascii() and 0 not in data:
        text = data.decode().replace("\r\n", "\n")
        if "\r" not in text:
            return text
    return _LINE_END.sub("\n", _decode_other(data))


def _decode_other(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding, "replace")
    start = data[:64]
    for zeros, others, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) // 2 > others.count(0):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Line by line, because a batch may join files that were saved in different ways.
        return "".join(map(_decode_line, data.replace(codecs.BOM_UTF8, b"").splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("windows-1250", "replace")
