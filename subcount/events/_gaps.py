"""Bounds on the differences between the times of a pattern's edges, as limits on their events.

A window and an order are such bounds, and so is ``y.time - x.time <= 60``. Together they are a
simple temporal network (Dechter, Meiri and Pearl, 1991), whose shortest paths give all that follow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._kernels import kernel
from subcount.events._join import Limit
from subcount.events._lists import Numbers

_FARTHEST = 1 << 62
_MOST_KEPT_EVENTS, _MOST_KEPT_TABLES = 1 << 17, 8


class Gap(NamedTuple):
    """A difference is below `most` ticks, or if it `may_equal` them, at most that."""

    most: Fraction | float
    may_equal: bool = True

    def plus(self, other: Gap) -> Gap:
        return Gap(self.most + other.most, self.may_equal and other.may_equal)


NO_GAP = Gap(math.inf)


class Gaps:
    """The `Limits` of edges whose events have these `ticks`, in rising order.

    If it `follows_rows`, the events' numbers must also rise from each edge to the next.
    """

    def __init__(
        self,
        ticks: NDArray[Any],
        edges: int,
        follows_rows: bool = False,
        kept: dict[Any, Any] | None = None,
    ) -> None:
        """Small tables go in `kept`, where later questions about these ticks find them."""
        self._ticks, self._follows_rows = np.require(ticks, None, ["C", "W"]), follows_rows
        # The most by which the time of edge j can exceed that of edge i, under the key (i, j).
        self._gaps: dict[tuple[int, int], Gap] = {}
        self._edges, is_small = range(edges), len(ticks) <= _MOST_KEPT_EVENTS
        if kept is not None and len(kept.get("tables", ())) > _MOST_KEPT_TABLES:
            del kept["tables"]
        self._tables: dict[Gap, Numbers] = (
            kept.setdefault("tables", {}) if is_small and kept is not None else {}
        )

    def add(self, first: int, second: int, gap: Gap) -> None:
        """Bound the time of `second` less that of `first`. Call `close` once all are added."""
        if gap.most < math.inf:
            whole = Gap(int(gap.most), gap.may_equal) if gap.most % 1 == 0 else gap  # Quicker.
            self._gaps[first, second] = min(whole, self._between(first, second))

    def close(self) -> bool:
        """Add the bounds that follow, by Floyd and Warshall. False if no times fit them all."""
        gaps = self._gaps
        for middle, first, second in product(self._edges, repeat=3):
            if (first, middle) in gaps and (middle, second) in gaps:
                through = gaps[first, middle].plus(gaps[middle, second])
                gaps[first, second] = min(through, self._between(first, second))
        return all(self._between(edge, edge) >= Gap(0) for edge in self._edges)

    def _between(self, first: int, second: int) -> Gap:
        return self._gaps.get((first, second), NO_GAP)

    def on(self, edge: int, placed: Sequence[int]) -> list[Limit]:
        limits = []
        for is_upper in (False, True):

            def gap(source: int, target: int, is_upper: bool = is_upper) -> Gap:
                return self._between(source, target) if is_upper else self._between(target, source)

            # A bound that follows from another, and from those among the placed edges, is left out.
            sources = [source for source in placed if gap(source, edge) != NO_GAP]
            for source in list(sources):
                others = (gap(source, own).plus(gap(own, edge)) for own in sources if own != source)
                if any(through <= gap(source, edge) for through in others):
                    sources.remove(source)
            for source in sources:
                own = gap(source, edge)
                if not (self._follows_rows and own == Gap(0) and (source > edge) == is_upper):
                    reach = own if is_upper else Gap(-own.most, not own.may_equal)
                    limits.append(Limit(source, is_upper, self.table(reach)))
        if self._follows_rows:
            before = max((source for source in placed if source < edge), default=None)
            after = min((source for source in placed if source > edge), default=None)
            limits += [] if before is None else [Limit(before, False, None, 1)]
            limits += [] if after is None else [Limit(after, True)]
        return limits

    def encloses(self, edge: int, placed: Sequence[int]) -> bool:
        gaps = self._gaps
        return any((own, edge) in gaps for own in placed) and any(
            (edge, own) in gaps for own in placed
        )

    def span(self) -> Numbers | None:
        """Once any other edge has its event, an edge's events lie within this of each other."""
        pairs = [(i, j) for i, j in product(self._edges, repeat=2) if i != j]
        widest = max(
            (self._between(i, j).most + self._between(j, i).most for i, j in pairs), default=0
        )
        return None if widest == math.inf else self.table(Gap(widest))

    def table(self, gap: Gap) -> Numbers:
        """For each event, the first whose time exceeds its own by more than the gap allows."""
        if self._ticks.dtype.kind == "i":  # Between integers, any gap is a whole one.
            most = max(-_FARTHEST, min(gap.most, _FARTHEST))
            gap = Gap(math.floor(most) if gap.may_equal else math.ceil(most) - 1)
        if gap not in self._tables:
            most = self._ticks.dtype.type(gap.most)
            self._tables[gap] = _first_beyond(self._ticks, most, gap.may_equal)
        return self._tables[gap]


@kernel
def _first_beyond(ticks: NDArray[Any], most: Any, may_equal: bool) -> Numbers:
    table, event, beyond = np.full(len(ticks), len(ticks), np.int32), 0, 0
    while event < len(ticks) and beyond < len(ticks):  # A merge, with no branch to mispredict.
        difference = ticks[np.uint64(beyond)] - ticks[np.uint64(event)]
        is_within = (difference < most) | (may_equal & (difference == most))
        table[np.uint64(event)] = beyond + is_within
        event, beyond = event + (not is_within), beyond + is_within
    return table
