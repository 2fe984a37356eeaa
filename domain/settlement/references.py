"""The stand-in by which a reference goes where it has only 16 characters of SWIFT's X set."""

import base64
import hashlib
import re

X_CHARACTERS = r"A-Za-z0-9/\-?:().,'+ "
NO_REFERENCE = "NONREF"

_FITS = re.compile(f"(?!{NO_REFERENCE}$|[/ ]|.*//)[{X_CHARACTERS}]{{1,16}}(?<![/ ])")


def fits(reference: str) -> bool:
    return _FITS.fullmatch(reference) is not None


def short_reference(reference: str | None) -> str:
    """The reference itself if it fits, else a stand-in that is always the same for it."""
    if not reference:
        return NO_REFERENCE
    if _FITS.fullmatch(reference):
        return reference
    digest = hashlib.sha256(reference.encode(errors="surrogatepass")).digest()
    return "X." + base64.b32encode(digest).decode()[:14]
