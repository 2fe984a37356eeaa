"""Assertions that stay on under `python -O`."""


class BrokenInvariant(Exception):
    """The program is wrong, not its input. Nothing of the command that raised it is stored."""


def require(holds: object, what_must_hold: str) -> None:
    if not holds:
        raise BrokenInvariant(what_must_hold)
