"""Turn bytes into UTF-8, whatever they were saved in and whatever they declare."""

import codecs
import re

FALLBACK = "windows-1250"  # what Czech Windows saves

_WIDE_STARTS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE_WITHOUT_MARK = re.compile(rb"(?P<le>[^\0]\0[^\0]\0)|\0[^\0]\0[^\0]")
_CODE_PAGE = re.compile(r"cp\d|iso8859|mac-|koi8|shift_jis|euc_|gb|big5")
_LATIN_TEXT = re.compile("[\0-\x7f\xa0-\u017f\u2010-\u20cf\ufeff]*")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one."""
    if b"\0" not in data[:8]:
        return None
    for mark, encoding in _WIDE_STARTS:
        if data.startswith(mark):
            return encoding
    found = _WIDE_WITHOUT_MARK.match(data)
    if found is None:
        return None
    return "utf-16-le" if found["le"] else "utf-16-be"


def to_utf8(data: bytes, declared: str | None) -> tuple[bytes, str | None]:
    """The bytes in UTF-8, with the encoding that was assumed if the declared one cannot be right."""
    if data.isascii():
        return data, None
    as_utf8 = _decode(data, "utf-8")
    code_page = _code_page(declared)
    if code_page is None:
        if as_utf8 is not None:
            return data, None
    # A few words in a code page are valid UTF-8 by chance, but never spell Latin letters in it.
    elif as_utf8 is not None and _LATIN_TEXT.fullmatch(as_utf8):
        return data, "UTF-8"
    elif (as_declared := _decode(data, code_page)) is not None:
        return as_declared.encode(), None
    if as_utf8 is not None:
        return data, "UTF-8"
    assumed = _decode(data, FALLBACK)
    return (data, None) if assumed is None else (assumed.encode(), FALLBACK)


def _code_page(declared: str | None) -> str | None:
    try:
        name = codecs.lookup(declared or "utf-8").name
    except LookupError:
        return None
    return name if _CODE_PAGE.match(name) else None


def _decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
