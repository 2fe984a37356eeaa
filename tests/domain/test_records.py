import dataclasses
import pickle
from dataclasses import FrozenInstanceError, dataclass, field

import pytest

from domain.records import quick, replace


@quick
@dataclass(frozen=True, slots=True)
class Parcel:
    isin: str
    pieces: int = 1


@dataclass(frozen=True, slots=True)
class Ordinary:
    pieces: int


@pytest.mark.parametrize("parcel", [Parcel("CZ1"), replace(Parcel(pieces=7, isin="CZ1"), pieces=1)])
def test_a_quick_record_is_a_frozen_dataclass_like_any_other(parcel):
    assert type(parcel) is Parcel
    assert repr(parcel) == "Parcel(isin='CZ1', pieces=1)"
    assert {parcel} == {Parcel("CZ1", 1), pickle.loads(pickle.dumps(parcel)), dataclasses.replace(parcel)}
    with pytest.raises(FrozenInstanceError):
        parcel.pieces = 2


@pytest.mark.parametrize("original", [Parcel("CZ1", 1), Ordinary(1)])
def test_a_copy_changes_what_is_named_and_leaves_the_original(original):
    assert replace(original, pieces=2) == dataclasses.replace(original, pieces=2)
    assert original.pieces == 1


def test_a_missing_or_unknown_field_is_an_error():
    with pytest.raises(TypeError, match=r"Parcel.__init__.*isin"):
        Parcel()
    with pytest.raises(AttributeError, match="peices"):
        replace(Parcel("CZ1"), peices=2)


def test_a_class_whose_init_does_more_than_assign_is_refused():
    @dataclass(frozen=True, slots=True)
    class Basket:
        parcels: list = field(default_factory=list)

    with pytest.raises(TypeError, match="Basket"):
        quick(Basket)
