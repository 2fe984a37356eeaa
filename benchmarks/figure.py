"""One row of the table that `make bench` prints."""

from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

_TIME_UNITS = ((1e-3, 1e6, "µs"), (1, 1e3, "ms"), (float("inf"), 1, "s"))


class Figure(NamedTuple):
    """With no bound it is shown, and judged by no one."""

    name: str
    value: float
    baseline_name: str
    baseline: float
    unit: str = "s"  # or any other, which is printed as it stands
    ratio_max: float | None = None
    ratio_min: float | None = None
    value_max: float | None = None  # for a target that is no ratio

    @property
    def ratio(self) -> float:
        return self.value / self.baseline

    @property
    def is_missed(self) -> bool:
        too_high = self.ratio_max is not None and self.ratio > self.ratio_max
        too_high |= self.value_max is not None and self.value > self.value_max
        return too_high or (self.ratio_min is not None and self.ratio < self.ratio_min)

    def cells(self) -> list[str]:
        bounds = {"at most": self.ratio_max, "at least": self.ratio_min}
        target = ", ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
        if self.value_max is not None:
            target = f"at most {self._spell(self.value_max)}"
        verdict = ("missed" if self.is_missed else "met") if target else ""
        baseline = f"{self.baseline_name}: {self._spell(self.baseline)}"
        return [self.name, self._spell(self.value), baseline, f"{self.ratio:.3g}", target, verdict]

    def _spell(self, number: float) -> str:
        unit = self.unit
        if unit == "s":
            number, unit = next(
                (number * scale, name) for below, scale, name in _TIME_UNITS if number < below
            )
        return f"{number:,.0f} {unit}" if number >= 100 else f"{number:.3g} {unit}"


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_figures(name: str, full: bool) -> None:
    """Each as soon as it is measured."""
    for figure in import_module(f"{__package__}.{name}").figures(full):
        print_row(figure.cells())
