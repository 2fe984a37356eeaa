"""Waiting lines, which find the first claim that fits a resource without looking at those that do not."""

from bisect import bisect_left
from heapq import heappop, heappush
from itertools import count
from math import inf

from rulebook.cycle.selection.claims import Resource


class Line:
    """The claims that wait for one resource to have enough room.

    A binary tree over all its claimants, in which each node holds the least need below it.
    """

    __slots__ = ("_first_leaf", "_least", "due", "resource")

    def __init__(self, resource: Resource) -> None:
        self.resource = resource
        self.due: int | None = None  # its turn on an agenda
        self._first_leaf = 1 << (len(resource.claimants) - 1).bit_length()
        self._least: list[float] = [inf] * (2 * self._first_leaf)  # whole numbers, or inf for no one

    def room(self) -> float:
        return self.resource.room

    def join(self, place: int, need: int) -> None:
        least, node = self._least, self._leaf(place)
        while node and least[node] > need:
            least[node] = need
            node >>= 1

    def leave(self, place: int) -> None:
        least, node = self._least, self._leaf(place)
        least[node] = need = inf
        while node > 1:
            if least[node ^ 1] < need:
                need = least[node ^ 1]
            node >>= 1
            if least[node] == need:
                break
            least[node] = need

    def first_fitting(self, start: int = 0) -> int | None:
        """The first place from `start` on whose need the room covers."""
        least, room, first_leaf = self._least, self.room(), self._first_leaf
        if least[1] > room or start > self.resource.claimants[-1]:
            return None
        node = self._leaf(start) if start else 1
        while least[node] > room:
            while node & 1:  # climb until there is a subtree to the right
                node >>= 1
            if not node:
                return None
            node += 1
        while node < first_leaf:
            node *= 2
            if least[node] > room:
                node += 1
        return self.resource.claimants[node - first_leaf]

    def _leaf(self, place: int) -> int:
        return self._first_leaf + bisect_left(self.resource.claimants, place)


class Agenda:
    """Lines in the order of their next turns. A turn may come too early, but never too late."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int, Line]] = []
        self._serials = count()

    def book(self, line: Line, turn: int) -> None:
        if line.due is None or turn < line.due:
            line.due = turn
            heappush(self._heap, (turn, next(self._serials), line))

    def pop(self) -> tuple[int, Line] | None:
        while self._heap:
            turn, _, line = heappop(self._heap)
            if line.due == turn:
                line.due = None
                return turn, line
        return None
