import subprocess
import sys

import pytest

from rulebook.registry import RULEBOOK
from tests.conftest import SHARED


def has_its_result_tables(scenario):
    return {path.name for path in scenario.glob("expected/*.csv")} <= {
        table.file for table in RULEBOOK.results
    }


SCENARIOS = [path.name for path in sorted(SHARED.glob("scenarios/*")) if has_its_result_tables(path)]


@pytest.mark.parametrize("name", SCENARIOS or ["one-day"])
def test_a_replay_gives_the_expected_results(shared, univyc, tmp_path, name):
    scenario = shared / "scenarios" / name
    until = (scenario / "expected/until.txt").read_text().strip()
    replay = univyc("replay", scenario, "--out", tmp_path, "--until", until, "--batch-files")
    assert replay.exit_code == 0, replay.stderr

    command = [sys.executable, shared / "check-scenario", scenario, "--out", tmp_path]
    check = subprocess.run(command, capture_output=True, text=True, check=False)
    assert check.returncode == 0, check.stdout
