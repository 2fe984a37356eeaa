"""Choose the most valuable transfers that can settle together, and of equals the oldest."""

from collections.abc import Collection, Mapping

from matchers.gridlock.exact import solve_exactly
from matchers.gridlock.highs import relax, require_solver
from matchers.gridlock.independent import independent_sets
from matchers.gridlock.model import Model, model_of
from matchers.gridlock.polishing import polished
from matchers.gridlock.problem import Headroom, OpenTransfer
from matchers.gridlock.rounding import rounded

EXACT_TRANSFERS_MAX = 100  # a larger component is rounded from its relaxation, then polished
NEIGHBOURHOODS_MAX = 300


def find_sets(
    transfers: Collection[OpenTransfer],
    headroom: Headroom,
    ages_days: Mapping[int, int] | None = None,
    neighbourhoods_max: int = NEIGHBOURHOODS_MAX,
) -> list[tuple[int, ...]]:
    """Sets of transfer numbers. Each can settle by itself, and so can any of them together.

    A transfer is worth its amount. Age counts as one for each transfer, plus its days. The large components
    share `neighbourhoods_max` steps of polishing by their size, which bounds the work.
    """
    require_solver()
    values_minor = {transfer.number: transfer.amount_minor for transfer in transfers}
    ages = {number: 1 + (ages_days or {}).get(number, 0) for number in values_minor}
    model = model_of(transfers, headroom).without_hopeless()
    components = list(model.components())
    large_total = sum(len(each.columns) for each in components if len(each.columns) > EXACT_TRANSFERS_MAX)
    chosen: set[int] = set()
    for component in components:
        if all(room >= 0 for room in component.left_by(component.columns)):
            chosen.update(component.columns)
        elif len(component.columns) <= EXACT_TRANSFERS_MAX:
            chosen |= solve_exactly(component, values_minor, ages)
        else:
            neighbourhoods = neighbourhoods_max * len(component.columns) // large_total
            chosen |= _solve_large(component, values_minor, ages, neighbourhoods)
    return independent_sets(model.within(chosen))


def _solve_large(
    model: Model, values_minor: Mapping[int, int], ages: Mapping[int, int], neighbourhoods: int
) -> set[int]:
    """Value first. Then the free transfers that are left, which have only their age to speak for them."""
    chosen = _approximate(model, values_minor, ages, neighbourhoods)
    free = [number for number in model.columns if not values_minor[number] and number not in chosen]
    rest = model.within(free, model.left_by(chosen)).without_hopeless()
    return chosen | _approximate(rest, ages, ages, neighbourhoods * len(free) // len(model.columns))


def _approximate(
    model: Model, worth: Mapping[int, int], ages: Mapping[int, int], neighbourhoods: int
) -> set[int]:
    weights = {number: worth[number] for number in model.columns}
    if not any(weights.values()):
        return set()
    relaxation = relax(weights, model.rows)
    chosen = polished(model, rounded(model, weights, relaxation), weights, relaxation, neighbourhoods)
    return model.filled(chosen, sorted(weights, key=lambda number: (-weights[number], -ages[number])))
