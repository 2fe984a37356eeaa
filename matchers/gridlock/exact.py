"""Solve a small component to the optimum: by value, and then by age."""

from collections.abc import Mapping, Set

from matchers.gridlock.highs import choose
from matchers.gridlock.model import Model, Row, Tie

NODES_MAX = 2_000
RETRIES_MAX = 20


def solve_exactly(model: Model, values_minor: Mapping[int, int], ages: Mapping[int, int]) -> set[int]:
    rows = list(model.rows)
    values = {number: values_minor[number] for number in model.columns if values_minor[number]}
    chosen = _best(model, values_minor, rows, set()) if values else set()
    if value_minor := sum(values_minor[number] for number in chosen):
        rows.append(Row(Tie.LIMIT, -value_minor, {number: -value for number, value in values.items()}))
    return _best(model, ages, rows, chosen)


def _best(model: Model, worth: Mapping[int, int], rows: list[Row], start: set[int]) -> set[int]:
    """The solver may overlook a cent among millions. Each such answer is ruled out, by a further row."""
    weights = {number: worth[number] for number in model.columns}
    for _ in range(RETRIES_MAX):
        chosen = choose(weights, rows, NODES_MAX, start=start).chosen
        overflowing = [row for row in rows if row.left_by(chosen) < 0]
        if not overflowing:
            return max(start, chosen, key=lambda choice: sum(weights[number] for number in choice))
        rows.extend([_ruling_out(row, chosen) for row in overflowing])
    return start


def _ruling_out(row: Row, chosen: Set[int]) -> Row:
    """One that used the row must go, or one that adds to it must come."""
    users = {number: 1 for number, use in row.uses.items() if use > 0 and number in chosen}
    absent = {number: -1 for number, use in row.uses.items() if use < 0 and number not in chosen}
    return Row(row.tie, len(users) - 1, users | absent)
