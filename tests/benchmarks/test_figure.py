from importlib.util import find_spec

import pytest

from benchmarks.__main__ import BENCHMARKS
from benchmarks.figure import Figure


def test_a_row_shows_the_figure_beside_its_baseline_and_target():
    row = Figure("Reading", 0.000_025, "a peer", 0.05, ratio_max=1).cells()
    assert row == ["Reading", "25 µs", "a peer: 50 ms", "0.0005", "at most 1", "met"]


@pytest.mark.parametrize(
    ("bounds", "verdict"),
    [({"ratio_max": 2}, "met"), ({"ratio_max": 1.9}, "missed"), ({"ratio_min": 2.1}, "missed"), ({}, "")],
)
def test_a_target_bounds_the_ratio(bounds, verdict):
    assert Figure("Rate", 2000, "a relay", 1000, "messages/s", **bounds).cells()[-1] == verdict


def test_each_listed_benchmark_is_a_module():
    assert [name for name in BENCHMARKS if not find_spec(f"benchmarks.{name}")] == []
