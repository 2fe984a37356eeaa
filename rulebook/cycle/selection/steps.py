"""The steps of a selection: netting groups, then walks, with a split whenever a walk takes nothing."""

from collections.abc import Sequence

from rulebook.cycle.candidates import Candidate, Means, Obstacle, Part, Selection
from rulebook.cycle.selection.claims import Claim, Stock
from rulebook.cycle.selection.netting import fits_net
from rulebook.cycle.selection.splits import Splits
from rulebook.cycle.selection.walks import Walks


def select(candidates: Sequence[Candidate], means: Means, groups: Sequence[Sequence[int]] = ()) -> Selection:
    """The candidates come in the rulebook's order, and the groups in the order in which to try them."""
    stock = Stock(means)
    claims = [stock.claim(place, candidate) for place, candidate in enumerate(candidates)]
    if groups:
        _take_groups(groups, claims, stock)
    walks = Walks(claims, stock)
    walks.start()
    splits = Splits(claims, stock.minimum)
    while claim := splits.first():
        stock.changed.clear()
        walks.resume(claim, stock.take_balance(claim))
        splits.notice(stock.changed)
    return Selection(
        parts=[_part_taken(claim) for claim in stock.taken.values()],
        obstacles={claim.candidate.number: _obstacle(claim) for claim in claims if not claim.is_taken},
    )


def obstacle_at_start(candidate: Candidate, means: Means) -> Obstacle | None:
    """What blocks a candidate while nothing is yet taken; None if it could be taken whole or split."""
    stock = Stock(means)
    claim = stock.claim(0, candidate)
    need = claim.first_need()
    return None if need is None or claim.can_split(stock.minimum) else need[0].obstacle


def _take_groups(groups: Sequence[Sequence[int]], claims: Sequence[Claim], stock: Stock) -> None:
    places = {claim.candidate.number: claim.place for claim in claims}
    for numbers in groups:
        group = [claims[place] for place in sorted({places[number] for number in numbers})]
        if fits_net(group):
            for claim in group:
                stock.take_whole(claim)


def _part_taken(claim: Claim) -> Part:
    whole = claim.candidate
    return Part(whole.number, whole.quantity - claim.quantity, whole.amount_minor - claim.amount_minor)


def _obstacle(claim: Claim) -> Obstacle:
    need = claim.first_need()
    assert need is not None, "the last walk would have taken it"
    return need[0].obstacle
