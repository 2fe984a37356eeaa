"""Sets of open transfers that can settle together although none can alone (Art 21(24))."""

from matchers.gridlock.highs import OptimiserMissingError, require_solver
from matchers.gridlock.problem import Headroom, OpenTransfer, is_feasible
from matchers.gridlock.search import find_sets

__all__ = ["Headroom", "OpenTransfer", "OptimiserMissingError", "find_sets", "is_feasible", "require_solver"]
