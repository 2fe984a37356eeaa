"""Make and copy frozen records quickly: a large day makes hundreds of millions of their fields.

A frozen dataclass sets each field through a call of `object.__setattr__`, which takes ten times as long as
an assignment. Here a record is filled in as an instance of a twin class, which has the same slots and is not
frozen, and takes its own class before anyone sees it. In all else it is the dataclass that it was.
"""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

__all__ = ["quick", "replace"]

T = TypeVar("T")

_SOURCE = """
def __init__(self, {parameters}):
    _set(self, "__class__", _twin)
    {assignments}
    self.__class__ = _record

def thawed(original):
    self = _twin()
    {copies}
    return self
"""

_THAWED: dict[type, Callable[[Any], Any]] = {}


def quick(record: type[T]) -> type[T]:
    """Put it above `@dataclass(frozen=True, slots=True)`, on a class whose fields are plain values."""
    kind: Any = record
    names = [field.name for field in dataclasses.fields(kind)]
    if not _is_plain(kind):
        raise TypeError(f"{record.__name__} has a base class, a __post_init__ or a special field")
    twin = type(record.__name__, (), {"__slots__": kind.__slots__})
    scope: dict[str, Any] = {"_set": object.__setattr__, "_twin": twin, "_record": record}
    source = _SOURCE.format(
        parameters=", ".join(names),
        assignments="; ".join(f"self.{name} = {name}" for name in names),
        copies="; ".join(f"self.{name} = original.{name}" for name in names),
    )
    exec(source, scope)
    for attribute in ("__defaults__", "__annotations__", "__qualname__", "__module__"):
        setattr(scope["__init__"], attribute, getattr(kind.__init__, attribute))
    kind.__init__ = scope["__init__"]
    _THAWED[record] = scope["thawed"]
    return record


def _is_plain(record: Any) -> bool:
    return (
        record.__bases__ == (object,)
        and not hasattr(record, "__post_init__")
        and all(
            field.init and not field.kw_only and field.default_factory is dataclasses.MISSING
            for field in dataclasses.fields(record)
        )
    )


if TYPE_CHECKING:  # mypy checks the names and types of the changes only for the original
    from dataclasses import replace
else:

    def replace(record, /, **changes):
        """As `dataclasses.replace`."""
        thawed = _THAWED.get(type(record))
        if thawed is None:
            return dataclasses.replace(record, **changes)
        copy = thawed(record)
        for name, value in changes.items():
            setattr(copy, name, value)
        copy.__class__ = type(record)
        return copy
