import shutil

import pytest

from fixtures.catalogue import STARTER


@pytest.fixture
def folder(tmp_path):
    """The starter scenario, without its trades.csv: participants 310 and 312, and one pair of messages."""
    shutil.copytree(STARTER, tmp_path / "scenario", ignore=shutil.ignore_patterns("trades.csv"))
    return tmp_path / "scenario"
