"""Find the order of a block's tables whose intermediate results have the fewest rows.

An order is left-deep: each step joins one more table. Sizes that have not been measured are guessed
from those that have. The order that then looks best is measured, and the search is repeated, until
that order has no guess left in it (Wu, Naughton and Singh, "Sampling-Based Query Re-Optimization",
SIGMOD 2016).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from subcount.joins.sql._sub_joins import JoinGraph

Subset: TypeAlias = frozenset[int]
_BEAM_WIDTH = 100


class Order(NamedTuple):
    """The `units` in order, the `rows` that their joins make, and the `size` of the last join."""

    rows: float
    size: float
    units: tuple[int, ...]

    def prefixes(self) -> list[Subset]:
        """Return the joins short of the whole, which is the same in every order."""
        return [frozenset(self.units[:end]) for end in range(2, len(self.units))]


def best_order(
    graph: JoinGraph, known: Mapping[Subset, float], measure: Callable[[Subset], float | None]
) -> Order | None:
    """Return the best order whose sizes are all measured. `measure` gives None once it may not."""
    sizes, best = dict(known), None
    while (order := _search(graph, sizes)) and order != best:
        rows, is_new = 0.0, False
        for prefix in order.prefixes():
            if prefix not in sizes:
                if (size := measure(prefix)) is None:
                    return best
                sizes[prefix], is_new = size, True
            rows += sizes[prefix]
            if best and rows >= best.rows:
                break
        else:
            best = order._replace(rows=rows)
        if not is_new:
            break
    return best


def _search(graph: JoinGraph, sizes: Mapping[Subset, float]) -> Order | None:
    """Return the order that looks best to a beam search, or None if the tables don't connect."""
    fanouts = _fanouts(sizes)
    beam = {own: Order(0.0, sizes.get(own, 1.0), (*own,)) for own in graph.grown(frozenset())}
    for count in range(2, len(graph.units) + 1):
        grown: dict[Subset, Order] = {}
        for subset, order in beam.items():
            for larger in graph.grown(subset):
                (unit,) = larger - subset
                fanout = next((by for base, by in fanouts.get(unit, ()) if base <= subset), 1.0)
                size = sizes.get(larger, order.size * fanout)
                rows = order.rows + size * (count < len(graph.units))
                if rows < (grown[larger].rows if larger in grown else math.inf):
                    grown[larger] = Order(rows, size, (*order.units, unit))
        beam = dict(sorted(grown.items(), key=lambda pair: pair[1])[:_BEAM_WIDTH])
    return min(beam.values(), default=None)


def _fanouts(sizes: Mapping[Subset, float]) -> dict[int, list[tuple[Subset, float]]]:
    """Return, for each unit, the factor by which it grew each measured join, the largest first."""
    found: dict[int, list[tuple[Subset, float]]] = {}
    for subset in sorted(sizes, key=len, reverse=True):
        for unit in subset:
            if (base := subset - {unit}) in sizes:
                found.setdefault(unit, []).append((base, sizes[subset] / max(1.0, sizes[base])))
    return found
