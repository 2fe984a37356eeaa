from datetime import UTC, datetime

import pytest

from domain.calendar import spell_minute
from gateway.scenario.load import load_scenario
from tests.gateway.scenario.editing import append, faults, replace, write

SELLER, BUYER = "01-first-seller.fin", "02-first-buyer.xml"


def arrivals(folder):
    return [(spell_minute(each.at), each.name, each.sender) for each in load_scenario(folder).arrivals]


def test_files_arrive_in_order_of_time_and_then_of_row(folder):
    write(
        folder,
        "timeline.csv",
        "at,file,sender,message_id",
        f"2027-05-14 09:00:00.000001,{SELLER},0310,first",
        f"2027-05-14 09:00,Messages\\{BUYER.upper()},Operator:Jana,",
        f"2027-05-14 09:00,{BUYER},T2,",
    )
    loaded = load_scenario(folder).arrivals
    assert [(each.sender, each.message_id) for each in loaded] == [
        ("operator:Jana", None),
        ("t2", None),
        ("310", "first"),
    ]
    assert loaded[2].at == datetime(2027, 5, 14, 7, 0, 0, 1, tzinfo=UTC)
    assert loaded[0].read() == (folder / "messages" / BUYER).read_bytes()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("../limits.csv,310", "leaves messages/"),
        ("/limits.csv,310", "leaves messages/"),
        ("01-first-seler.fin,310", f"is it {SELLER}?"),
        (f"{SELLER},999", "participants.csv has no code 999"),
        (f"{SELLER},bank", "neither a participant's code nor"),
    ],
)
def test_a_row_must_name_a_file_and_a_sender_that_exist(folder, row, cause):
    append(folder, "timeline.csv", f"2027-05-14 10:00,{row}")
    (fault,) = faults(folder)
    assert fault.startswith("timeline.csv, row 4") and cause in fault


def test_a_link_cannot_lead_out_of_messages(folder):
    (folder / "messages" / "link.fin").symlink_to(folder / "limits.csv")
    assert faults(folder) == ["messages/link.fin: it is a link that leaves messages/"]


def test_a_file_that_the_timeline_forgets_is_pointed_out(folder):
    write(folder, "messages/03.fin", "")
    write(folder, "messages/.DS_Store", "")
    assert load_scenario(folder).set_up.warnings == [
        "timeline.csv: it does not name messages/03.fin, which will not be sent"
    ]


def test_without_a_timeline_the_header_or_else_the_account_names_the_sender(folder):
    (folder / "timeline.csv").unlink()
    assert arrivals(folder) == [("2027-05-14 08:30", SELLER, "310"), ("2027-05-14 08:30", BUYER, "312")]


def test_without_a_timeline_a_request_follows_the_instructions_before_it(folder):
    (folder / "timeline.csv").unlink()
    replace(folder, f"messages/{SELLER}", "TRAD//20270514", "TRAD//20270517")
    hold = (
        ":16R:GENL :20C::SEME//H :23G:NEWM :16S:GENL :16R:REQD :20C::PREV//FIRST-S :22F::SETT//NPRE :16S:REQD"
    )
    write(
        folder,
        "messages/03.fin",
        "{1:F01VLTACZP0AXXX0000000000}{2:I530UNIYCZPPXXXXN}{4:",
        *hold.split(),
        "-}",
    )
    assert [(at[:10], name) for at, name, _ in arrivals(folder)] == [
        ("2027-05-14", BUYER),
        ("2027-05-17", SELLER),
        ("2027-05-17", "03.fin"),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new"), [(BUYER, "312000000001", "9"), (SELLER, "F01VLTACZP0", "F01NONECZP0")]
)
def test_a_file_of_an_unknown_sender_needs_a_timeline(folder, name, old, new):
    (folder / "timeline.csv").unlink()
    replace(folder, f"messages/{name}", old, new)
    (fault,) = faults(folder)
    assert fault.startswith(f"messages/{name}: ") and "write a timeline.csv" in fault
