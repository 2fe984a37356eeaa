"""The first schema. A migration is history: it never imports the present one."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NUMBER = sa.BigInteger().with_variant(sa.Integer, "sqlite")
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    _records()
    _journal()
    _effects()
    _tokens()
    op.create_table("named_values", _key("name", NAME), _needed("value", sa.Text))
    fence = op.create_table("fence", _needed("number", sa.BigInteger))
    op.bulk_insert(fence, [{"number": 0}])


def _records() -> None:
    op.create_table(
        "records",
        _key("kind", NAME),
        _key("key", NAME),
        _needed("serial", sa.BigInteger),
        _needed("version", sa.Integer),
        _needed("is_open", sa.Boolean),
        sa.Column("owner", NAME),
        sa.Column("counterparty", NAME),
        sa.Column("isin", NAME),
        sa.Column("day", sa.Date),
        _needed("status", NAME),
        _needed("body", sa.Text),
    )
    _partial_index("records_open", "records", ["kind", "is_open", "serial"], "is_open = TRUE")
    _partial_index("records_by_owner", "records", ["kind", "owner", "status", "serial"], "owner IS NOT NULL")
    _partial_index("records_by_day", "records", ["kind", "day"], "day IS NOT NULL")
    _partial_index("records_by_age", "records", ["kind", "serial"], "serial > 0")
    op.create_table("kinds", _key("kind", NAME), _needed("version", sa.Integer))
    op.create_table(
        "checkpoint",
        _key("kind", NAME),
        _key("key", NAME),
        _needed("version", sa.Integer),
        _needed("body", sa.Text),
    )


def _journal() -> None:
    op.create_table(
        "journal",
        _key("number", NUMBER),
        _needed("at", sa.DateTime(timezone=True)),
        _needed("sender", NAME),
        sa.Column("message_id", sa.Text),
        sa.Column("fault", sa.Text),
        sa.Column("offenders", sa.Text),
        sa.Column("digest", sa.LargeBinary),
        _needed("hash", sa.LargeBinary),
        _needed("body", sa.LargeBinary),
    )
    _partial_index("journal_by_digest", "journal", ["digest"], "digest IS NOT NULL", unique=True)
    op.create_table("mentions", _key("subject", NAME), _key("journal", sa.BigInteger))


def _effects() -> None:
    op.create_table(
        "postings",
        _key("number", NUMBER),
        _needed("journal", sa.BigInteger),
        _needed("day", sa.Date),
        _needed("isin", NAME),
        _needed("source_account", NAME),
        _needed("source_sub_account", NAME),
        _needed("target_account", NAME),
        _needed("target_sub_account", NAME),
        _needed("quantity", sa.BigInteger),
        _needed("cause", sa.Text),
    )
    op.create_table(
        "outbox",
        _key("number", NUMBER),
        _needed("id", NAME),
        _needed("destination", NAME),
        sa.Column("topic", sa.Text),
        sa.Column("subject", NAME),
        _needed("type", sa.Text),
        _needed("content_type", sa.Text),
        _needed("journal", sa.BigInteger),
        _needed("is_sent", sa.Boolean),
        _needed("body", sa.LargeBinary),
    )
    _partial_index("outbox_unsent", "outbox", ["destination", "number"], "NOT is_sent")
    _partial_index("outbox_by_subject", "outbox", ["subject"], "subject IS NOT NULL")
    op.create_index("outbox_by_id", "outbox", ["id"])


def _tokens() -> None:
    op.create_table(
        "tokens",
        _key("id", NAME),
        _needed("hash", sa.LargeBinary),
        sa.Column("parent", NAME),
        _needed("sender", NAME),
        _needed("label", sa.Text),
        _needed("issued_at", sa.DateTime(timezone=True)),
        sa.Column("expires_at", sa.DateTime(timezone=True)),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
    )
    op.create_index("tokens_by_hash", "tokens", ["hash"], unique=True)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _needed(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _partial_index(name: str, table: str, columns: list[str], where: str, *, unique: bool = False) -> None:
    condition = sa.text(where)
    op.create_index(name, table, columns, unique=unique, sqlite_where=condition, postgresql_where=condition)
