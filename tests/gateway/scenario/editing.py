"""Change a scenario's files, and see what loading makes of them."""

import pytest

from gateway.scenario.load import ScenarioError, load_scenario

ENERGY, SOFTWARE = "CZ0008800018", "CZ0008800042"


def write(folder, name, *lines):
    (folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def append(folder, name, *lines):
    write(folder, name, *(folder / name).read_text(encoding="utf-8").splitlines(), *lines)


def replace(folder, name, old, new):
    data = (folder / name).read_bytes()
    assert old.encode() in data
    (folder / name).write_bytes(data.replace(old.encode(), new.encode()))


def faults(folder):
    with pytest.raises(ScenarioError) as raised:
        load_scenario(folder)
    return raised.value.faults


def places(folder):
    return [fault.partition(":")[0] for fault in faults(folder)]
