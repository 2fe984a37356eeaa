"""Lay out an instruction's chain: what feeds it on the left, and what it feeds on the right."""

from collections.abc import Sequence
from dataclasses import dataclass

from domain.settlement.instruction import Direction
from domain.settlement.reasons import Reason
from domain.settlement.side import Status
from rulebook.insight.explain import Explanation
from rulebook.insight.neighbours import Neighbour

BOX_WIDTH, BOX_HEIGHT, ROW_HEIGHT, GAP = 216, 62, 76, 104
NEIGHBOURS_MAX = 4  # on each side
_COUNTERPARTYS = (Reason.PRCY, Reason.CLAC, Reason.CMON)


@dataclass(frozen=True, slots=True)
class Node:
    title: str
    lines: tuple[str, str]
    edge: str = ""  # the label of the line to the instruction
    is_blocking: bool = False
    reference: str | None = None  # of the own instruction that it stands for
    key: str | None = None


@dataclass(frozen=True, slots=True)
class Box:
    node: Node
    x: int
    y: int
    path: str  # empty for the instruction itself
    label_x: int
    label_y: int


@dataclass(frozen=True, slots=True)
class Chain:
    width: int
    height: int
    boxes: list[Box]
    left_out: int
    box_width: int = BOX_WIDTH
    box_height: int = BOX_HEIGHT


def chain_of(found: Explanation, counterparty_name: str) -> Chain | None:
    trade = found.trade
    if trade is None:
        return None
    is_open, delivers = found.status.is_open, trade.direction is Direction.DELIVER
    moves = "securities" if trade.quantity else ""
    lacks = f"short of {found.shortfall:,} {found.shortfall_unit}" if found.shortfall else ""
    of_pieces = lacks if found.reason is Reason.LACK else ""
    own = Node(f"Account {trade.account or 'not given'}", (trade.isin, of_pieces), moves, bool(of_pieces))
    cash = (
        [Node("Cash", ("limit, or the bank's funds", lacks), "money", True)]
        if lacks and not of_pieces
        else []
    )
    is_unmatched = found.status is Status.UNMATCHED
    is_theirs = is_open and found.reason in _COUNTERPARTYS
    standing = "has not matched" if is_unmatched else f"holds it up: {found.reason}" if is_theirs else ""
    other = Node(
        f"Counterparty {trade.counterparty.code}", (counterparty_name, standing), moves, bool(standing)
    )
    left = [own if delivers else other, *cash, *_nodes(found.waits_for)]
    right = [other if delivers else own, *_nodes(found.waited_for_by)]
    state = f"{found.status} {found.reason or ''}"
    centre = Node(found.reference, (f"{trade.direction} {trade.quantity:,f}", state))

    height = max(len(left), len(right)) * ROW_HEIGHT
    boxes = [*_column(left, 0, height), *_column([centre], 1, height), *_column(right, 2, height)]
    left_out = sum(len(side[NEIGHBOURS_MAX:]) for side in (found.waits_for, found.waited_for_by))
    return Chain(3 * BOX_WIDTH + 2 * GAP + 2, height, boxes, left_out)


def _nodes(neighbours: Sequence[Neighbour]) -> list[Node]:
    return [
        Node(
            n.reference,
            (f"{n.direction} {n.open_quantity:,}, with {n.counterparty}", f"{n.status} {n.reason or ''}"),
            n.through,
            is_blocking=True,
            reference=n.reference,
            key=n.key,
        )
        for n in neighbours[:NEIGHBOURS_MAX]
    ]


def _column(nodes: Sequence[Node], column: int, height: int) -> list[Box]:
    x, boxes = 1 + column * (BOX_WIDTH + GAP), []
    for row, node in enumerate(nodes):
        middle = (height + (2 * row + 1 - len(nodes)) * ROW_HEIGHT) // 2
        if column == 0:
            path, label_x = _curve(x + BOX_WIDTH, middle, height // 2), x + BOX_WIDTH + 6
        else:
            path, label_x = _curve(x - GAP, height // 2, middle), x - 12
        label_y = middle + 15 if middle > height // 2 else middle - 7  # on the side that the line leaves free
        boxes.append(Box(node, x, middle - BOX_HEIGHT // 2, "" if column == 1 else path, label_x, label_y))
    return boxes


def _curve(x: int, from_y: int, to_y: int) -> str:
    return f"M{x} {from_y}C{x + GAP // 2} {from_y} {x + GAP // 2} {to_y} {x + GAP - 8} {to_y}h6"
