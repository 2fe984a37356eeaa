"""A generated settlement day replayed with all its output, beside a day of a tenth as many transfers."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure
from benchmarks.processes import Cost, univyc

RATIO_MAX = 12
FULL_TRANSFERS, QUICK_TRANSFERS = 1_000_000, 20_000
AIM_S, AIM_MB = 15 * 60, 4_000


def measure(transfers: int) -> Cost:
    """The whole command, from its start to the last result table. Generating does not count."""
    with TemporaryDirectory(prefix="univyc-bench-") as temporary:
        folder = Path(temporary)
        univyc("generate", folder / "day", "--transfers", transfers)
        return univyc("replay", folder / "day", "--out", folder / "out", "--batch-files")


def figures(full: bool) -> Iterator[Figure]:
    transfers = FULL_TRANSFERS if full else QUICK_TRANSFERS
    small, large = measure(transfers // 10), measure(transfers)
    name, tenth = f"Replay of {transfers:,} transfers", f"{transfers // 10:,}"
    yield Figure(name, large.cpu_s, tenth, small.cpu_s, ratio_max=RATIO_MAX)
    if full:
        yield Figure(f"{name}, by the clock", large.elapsed_s, "the aim", AIM_S, ratio_max=1)
        yield Figure(f"{name}, memory", large.peak_mb, "the aim", AIM_MB, "MB", ratio_max=1)
    else:
        yield Figure(f"{name}, memory", large.peak_mb, tenth, small.peak_mb, "MB")
