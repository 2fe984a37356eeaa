"""Technical netting: a group of transfers is taken whole, on its net movements (Art 21(24))."""

from collections import Counter
from collections.abc import Sequence

from rulebook.cycle.selection.claims import Claim, Resource


def fits_net(group: Sequence[Claim]) -> bool:
    if any(claim.is_taken for claim in group):
        return False
    completed = {claim.candidate.number for claim in group if claim.candidate.completes}
    used: Counter[Resource] = Counter()
    eased: Counter[Resource] = Counter()
    for claim in group:
        for number, link in zip(claim.candidate.after, claim.links, strict=True):
            if not link.room and number not in completed:
                return False
        if claim.source is not None and claim.target is not None:
            used[claim.source] += claim.quantity
            eased[claim.target] += claim.quantity
        for limit in claim.limits_used:
            used[limit] += claim.amount_minor
        for limit in claim.limits_eased:
            eased[limit] += claim.amount_minor
    return all(resource.room + eased[resource] >= need for resource, need in used.items())
