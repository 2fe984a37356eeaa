"""Turn a record into compact JSON and back, by its type."""

import json
from decimal import Decimal
from functools import cache
from typing import Any, Generic

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import SchemaSerializer

from rulebook.core.book.table import R, Table
from store.errors import StoreError, WrongRelease


class Codec(Generic[R]):
    """A field that has its default is left out, so a default is part of the stored format."""

    def __init__(self, table: Table[R]) -> None:
        self._table = table
        self._version = table.version
        config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")
        # Pydantic takes no configuration for a bare dataclass, but passes it on to one within a union.
        optional: Any = table.record | None
        adapter: TypeAdapter[R] = TypeAdapter(optional, config=config)
        self._validate = adapter.validator.validate_json
        serializer = SchemaSerializer(_with_exact_decimals(adapter.core_schema), {"ser_json_bytes": "base64"})
        self._serialize = serializer.to_json

    def encode(self, record: R) -> str:
        return self._serialize(record, exclude_defaults=True, warnings="error").decode()

    def decode(self, version: int, body: str) -> R:
        try:
            record: R = self._validate(body if version == self._version else self._upgraded(version, body))
        except ValueError as error:
            cause = " ".join(str(error).split())
            raise StoreError(f"a stored {self._table.kind} record is damaged: {cause}") from None
        return record

    def _upgraded(self, version: int, body: str) -> str:
        if not 0 < version < self._version:
            raise WrongRelease(
                f"a {self._table.kind} record has version {version}, and this release knows "
                f"{self._version}: install the release that wrote it"
            )
        fields = json.loads(body)
        for earlier in range(version, self._version):
            fields = self._table.upgrades[earlier](fields)
        return json.dumps(fields)


@cache
def codec_of(table: Table[R]) -> Codec[R]:
    return Codec(table)


def _with_exact_decimals(schema: Any) -> Any:
    """0.00 equals a default of 0 and is spelt otherwise, so a decimal is never left out."""
    if isinstance(schema, list):
        return [_with_exact_decimals(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") == "default" and isinstance(schema.get("default"), Decimal):
        return schema["schema"]
    return {name: part if name == "default" else _with_exact_decimals(part) for name, part in schema.items()}
