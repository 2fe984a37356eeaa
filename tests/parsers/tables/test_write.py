import csv
import io
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from domain.settlement.side import Status
from parsers.tables.write import write_table, write_table_to


def written(*cells):
    stream = io.StringIO(newline="")
    write_table_to(stream, ["x"], [cells])
    return stream.getvalue().removeprefix("x\n")


def test_values_are_plain_and_times_are_prague_times(tmp_path):
    row = [Decimal("1E+3"), Decimal("-0.00"), datetime(2027, 3, 4, 8, tzinfo=UTC), date(2027, 3, 4), None]
    write_table(tmp_path / "t.csv", "abcdefg", [[*row, Status.SETTLED, "Šumava, a.s."]])
    expected = 'a,b,c,d,e,f,g\n1000,0.00,2027-03-04 09:00,2027-03-04,,settled,"Šumava, a.s."\n'
    assert (tmp_path / "t.csv").read_bytes() == expected.encode()


def test_negative_numbers_stay_numbers():
    assert written(-5, Decimal("-12.50"), "-7") == "-5,-12.50,-7\n"


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1+1", "a\r=1", 'a;"=1']
)
@pytest.mark.parametrize("separator", ",;")
def test_text_never_becomes_a_formula(text, separator):
    rows = csv.reader(io.StringIO(written("first", text), newline=""), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]
