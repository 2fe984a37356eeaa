"""Keeps the fuzzer's harness working between its runs."""

from tests.fuzz.promises import keeps_every_promise
from tests.fuzz.seeds import seeds


def test_every_seed_keeps_the_promises_whole_and_cut_short(tmp_path):
    for seed in seeds():
        for length in (len(seed), len(seed) * 2 // 3, len(seed) // 5):
            keeps_every_promise(seed[:length], tmp_path / "table.csv")
