"""The hard families by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from subcount._errors import OptionError, PatternError, one_of, whole_number
from subcount.lowerbounds._from_dual import AgmTight, Colored
from subcount.lowerbounds._hidden_clique import HiddenClique, LoneClique
from subcount.lowerbounds._instance import MOST_WRITTEN_EDGES, Instance
from subcount.lowerbounds._odd_cycle import OddCycleInstance
from subcount.lowerbounds._stream_graphs import disjointness, index, one_vertex
from subcount.patterns._pattern import Pattern

# Slots in neighbour lists stay exact in doubles, which the walk draws them with.
_MOST_IMPLICIT_EDGES = 10**15
_LARGEST_AUDITED = 10**12


class Family(NamedTuple):
    """An audit's sizes start at `first_size` and rise by the factor `step`.

    `least_hidden` is the least value of the option `hidden`, if it takes that.
    """

    make: Callable[..., Instance]
    first_size: int
    step: int
    is_stream: bool = False
    has_two_cases: bool = True
    least_hidden: int | None = None

    def sizes(self) -> list[int]:
        """Return the sizes that an audit may try, where the user gives none."""
        ladder = (self.first_size * self.step**power for power in range(64))
        return [size for size in ladder if size <= _LARGEST_AUDITED]


FAMILIES = {
    "odd-cycle": Family(OddCycleInstance.at_random, 400, 2, least_hidden=1),
    "colored": Family(Colored, 100, 2, least_hidden=1),
    "agm-tight": Family(lambda p, edges, *_: AgmTight(p, edges), 1000, 10, has_two_cases=False),
    "hidden-clique": Family(HiddenClique, 10_000, 10, least_hidden=2),
    "lone-clique": Family(
        lambda p, edges, _, rng: LoneClique(p, edges, rng), 10_000, 10, has_two_cases=False
    ),
    "disjointness": Family(disjointness, 1000, 3, is_stream=True, least_hidden=2),
    "index": Family(index, 1000, 3, is_stream=True),
    "one-vertex": Family(one_vertex, 1000, 3, is_stream=True),
}


def family_name(name: object) -> str:
    return one_of("family", "colored" if name == "coloured" else name, list(FAMILIES))


def hard_instance(
    family: str,
    pattern: Any,
    edges: int,
    *,
    planted: bool = True,
    hidden: int | None = None,
    seed: int | None = None,
) -> Instance:
    """A graph on which counting `pattern` is provably hard, or as easy as it can be.

    Args:
        family: For queries, ``"odd-cycle"``, ``"colored"``, ``"agm-tight"``,
            ``"hidden-clique"`` or ``"lone-clique"``, which are oracles in constant memory. For
            streams, ``"disjointness"``, ``"index"`` or ``"one-vertex"``. See docs/audits.md.
        pattern: Anything that `Pattern` takes, with no labels, colours or directions.
        edges: About how many edges it has. Up to 10^15, or 10^8 for a stream.
        planted: Which of the two cases that are hard to tell apart: the one with more copies?
        hidden: The vertices of the hidden clique, or the triangles that ``"disjointness"`` adds.
            For ``"odd-cycle"`` and ``"colored"``, the vertices on each side of the hidden edges.
        seed: Fixes where the difference is hidden.

    Examples:
        >>> hard_instance("odd-cycle", "triangle", 10**12, seed=1).count
        1999996
        >>> hard_instance("odd-cycle", "triangle", 10**12, planted=False).count
        0

    Reference: Assadi, Kapralov and Khanna, "A Simple Sublinear-Time Algorithm for Counting
    Arbitrary Subgraphs via Edge Sampling", ITCS 2019, section 5.
    """
    family = family_name(family)
    chosen, parsed = FAMILIES[family], Pattern(pattern)
    edges = whole_number("edges", edges, 1)
    most = MOST_WRITTEN_EDGES if chosen.is_stream else _MOST_IMPLICIT_EDGES
    if edges > most:
        raise OptionError(f"the family {family} has at most {most:.0e} edges, not {edges:,}")
    if parsed._marks:
        raise PatternError("the families take a pattern with no labels, colours or directions")
    if planted not in (True, False):
        raise OptionError(f"planted must be True or False, not {planted!r}")
    if not (planted or chosen.has_two_cases):
        raise OptionError(f"the family {family} has only one case; leave out planted")
    if hidden is not None and chosen.least_hidden is None:
        raise OptionError(f"the option hidden doesn't apply to the family {family}")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    more = [] if hidden is None else [whole_number("hidden", hidden, chosen.least_hidden or 0)]
    return chosen.make(parsed, edges, bool(planted), rng, *more)
