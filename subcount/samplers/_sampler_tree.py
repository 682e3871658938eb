"""One subgraph-sampler tree, kept whole so that it can be looked at."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._errors import GraphError, PatternError, whole_number
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import Asking, run_trusted
from subcount.oracle._source import GraphSource
from subcount.patterns._question import Question
from subcount.samplers._akk import Akk
from subcount.samplers._pieces import Leaves
from subcount.samplers._sampler import Problem


@dataclass(frozen=True)
class SamplerTree:
    """A node of a subgraph-sampler tree. Each piece of the pattern adds two levels.

    Attributes:
        label: The graph vertices drawn here: the ends of a cycle's edges and then its last vertex,
            or a star's centre and then its petals. Empty for a centre with too few neighbours.
        value: The inverse of the probability of the label, given the path above.
        children: The nodes drawn below this one.
        matches: At a leaf, what the path from the root adds to the count. Otherwise 0.
    """

    label: tuple[Hashable, ...]
    value: float
    children: tuple[SamplerTree, ...] = ()
    matches: float = 0.0

    @property
    def estimate(self) -> float:
        """The value times the mean of the children's estimates. At the root, it is unbiased."""
        below = fmean(child.estimate for child in self.children) if self.children else self.matches
        return self.value * below

    def __str__(self) -> str:
        line = f"{self.label} value {self.value:g}"
        below = (row for child in self.children for row in str(child).splitlines())
        head = line if self.children else f"{line} matches {self.matches:g}"
        return "\n  ".join((head, *below))


def sampler_tree(
    graph: Any, pattern: Any, *, counting: str = "copies", seed: int | None = None
) -> SamplerTree:
    """Draw one tree of the `akk` estimator, and return its root.

    Examples:
        >>> root = sampler_tree("example:karate", "triangle", seed=1)
        >>> root.value  # The first edge is one of 78.
        78.0
    """
    question = Question.of(pattern, counting)
    source = GraphSource(graph, question)
    if question.marks:
        raise PatternError(
            "labels, colours and directions don't change the tree; give the pattern without them"
        )
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    oracle = source.connect(Ledger())
    if oracle.num_edges == 0:
        raise GraphError("the graph has no edge to sample")

    def label(vertices: Ints) -> tuple[Hashable, ...]:
        return tuple((source.held._ids_of(vertices) if source.held else vertices).tolist())

    akk = Akk(Problem(question, oracle))
    growing = _grow(akk, 0, np.empty((0, 1), np.int64), 1 / question.maps_per_unit, label, rng)
    return run_trusted(growing, oracle, rng)


def _grow(
    akk: Akk,
    depth: int,
    path: Ints,
    worth: float,
    label: Callable[[Ints], tuple[Hashable, ...]],
    rng: np.random.Generator,
) -> Asking[SamplerTree]:
    """`worth` is what the path counts for if all its alignments fit; 0 once it has failed."""
    piece = akk._pieces[depth]
    leaves = yield from piece.draw(1, rng)
    children = []
    for index, profile in enumerate(leaves.profiles.T):
        node = SamplerTree(label(profile[piece.root_size :]), float(leaves.leaf_values[index]))
        longer, leaf_worth = path, 0.0
        if worth:
            only = Leaves(*(field[..., index : index + 1] for field in leaves))  # type: ignore[arg-type]
            _, longer, shares = yield from akk._extend(path, piece, only, rng)
            leaf_worth = worth * float(shares.sum())
        if depth + 1 < len(akk._pieces):
            below = yield from _grow(akk, depth + 1, longer, leaf_worth, label, rng)
            node = replace(node, children=(below,))
        elif leaf_worth:
            fits = yield from akk._alignments.share_that_fits(longer)
            node = replace(node, matches=leaf_worth * float(fits[0]))
        children.append(node)
    if not children:
        return SamplerTree((), 0.0)
    root = leaves.profiles[: piece.root_size, 0]
    return SamplerTree(label(root), float(leaves.root_values[0]), tuple(children))
