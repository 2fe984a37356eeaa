"""Divide a choice that fits into sets that need nothing from each other, as each needs its own consents."""

from collections import Counter
from collections.abc import Sequence

from matchers.gridlock.model import Model


def independent_sets(chosen: Model) -> list[tuple[int, ...]]:
    """A row is safe if it holds when all sets that use it settle, and none that adds to it.

    Merging sets never makes a safe row unsafe, so one pass over the rows is enough.
    """
    head_of = {number: number for number in chosen.columns}
    members = {number: [number] for number in chosen.columns}
    for row in sorted(chosen.rows, key=lambda row: (row.tie, len(row.uses))):
        net_uses: Counter[int] = Counter()
        for number, use in row.uses.items():
            net_uses[head_of[number]] += use
        heads = _to_merge(sorted((use, head) for head, use in net_uses.items()), row.room)
        heads.sort(key=lambda head: len(members[head]), reverse=True)
        for head in heads[1:]:
            head_of.update(dict.fromkeys(members[head], heads[0]))
            members[heads[0]] += members.pop(head)
    return sorted(tuple(sorted(numbers)) for numbers in members.values())


def _to_merge(net_uses: Sequence[tuple[int, int]], room: int) -> list[int]:
    """The largest sets that add to the row, and the largest that use it: of each, enough for the excess."""
    excess = sum(use for use, _ in net_uses if use > 0) - room
    heads = []
    for largest_first in (net_uses, reversed(net_uses)):
        covered = 0
        for use, head in largest_first:
            if covered >= excess:
                break
            covered += abs(use)
            heads.append(head)
    return heads
