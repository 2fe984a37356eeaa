import json
from dataclasses import field, make_dataclass
from enum import StrEnum

import pytest

from rulebook.core.book.table import Table
from rulebook.registry import RULEBOOK
from store.codec import codec_of
from tests.store.record_types import SNAPSHOT, incompatible, shapes

Colour = StrEnum("Colour", ["red", "green"])
NAME, SIZE, COLOUR = (
    ("name", str),
    ("size", int, field(default=1)),
    ("colour", Colour | None, field(default=None)),
)


def shape(*fields, upgrades=()):
    inner = make_dataclass("Inner", fields)
    return shapes(
        [Table("thing", make_dataclass("Thing", [("parts", tuple[inner, ...])]), str, upgrades=upgrades)]
    )


def test_no_stored_record_type_has_changed_without_an_upgrade():
    faults = list(incompatible(json.loads(SNAPSHOT.read_text()), shapes(RULEBOOK.tables)))
    assert not faults, "\n".join([*faults, "Then run: python -m tests.store.record_types"])


def test_each_table_has_a_kind_of_its_own_a_codec_and_every_upgrade():
    assert len({table.kind for table in RULEBOOK.tables}) == len(RULEBOOK.tables)
    for table in RULEBOOK.tables:
        codec_of(table)
        assert sorted(table.upgrades) == list(range(1, table.version))


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ([NAME, COLOUR], "size is gone"),
        ([("name", int), SIZE, COLOUR], "name was str and is int"),
        ([NAME, ("size", int, field(default=2)), COLOUR], "was int = 1 and is int = 2"),
        ([NAME, ("weight", int), SIZE, COLOUR], "weight is new and has no default"),
        ([NAME, SIZE, ("colour", StrEnum("Colour", ["red"]) | None, field(default=None))], "colour was"),
    ],
)
def test_a_change_that_old_records_do_not_fit_needs_an_upgrade(fields, fault):
    [found] = incompatible(shape(NAME, SIZE, COLOUR), shape(*fields))
    assert fault in found
    assert not list(incompatible(shape(NAME, SIZE, COLOUR), shape(*fields, upgrades={1: dict})))


def test_a_new_table_a_new_field_with_a_default_and_a_wider_type_need_none():
    assert not list(incompatible({}, shape(NAME)))
    assert not list(incompatible(shape(NAME), shape(("name", str | None), SIZE, COLOUR)))
