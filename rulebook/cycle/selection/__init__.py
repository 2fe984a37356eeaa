"""Which of a leg's candidates settle, and how much of each (Annex 1, Art 21 and 26)."""

from rulebook.cycle.selection.steps import obstacle_at_start, select

__all__ = ["obstacle_at_start", "select"]
