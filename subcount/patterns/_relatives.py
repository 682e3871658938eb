"""Patterns made from other patterns, with the multiplicities that relate their counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, permutations

from subcount.patterns._codes import MOST_CODED, codes_of
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Shape, edges_of


def non_edges(shape: Shape) -> list[tuple[int, int]]:
    return [(a, b) for a, b in combinations(range(len(shape)), 2) if not shape[a] >> b & 1]


@lru_cache(maxsize=256)
def supergraphs(shape: Shape) -> Counter[Pattern]:
    """Induced maps are the sum of these patterns' embeddings: inclusion and exclusion."""
    missing, edges = non_edges(shape), edges_of(shape)
    choices = [list(own) for k in range(len(missing), -1, -1) for own in combinations(missing, k)]
    kinds = list(range(len(choices)))
    if len(shape) <= MOST_CODED:  # Codes tell isomorphic ones far sooner than patterns do.
        codes = {pair: codes_of([pair], len(shape)) for pair in missing}
        base = codes_of(edges, len(shape))
        kinds = [int(sum(map(codes.__getitem__, added), base).min()) for added in choices]
    examples, signed = dict(zip(kinds, choices, strict=True)), Counter[Pattern]()
    for kind, times in Counter(kinds).items():
        signed[Pattern(edges + examples[kind])] += times * (-1) ** len(examples[kind])
    return signed


@lru_cache(maxsize=256)
def quotients(shape: Shape) -> Counter[Pattern]:
    """Homomorphisms are the sum of these patterns' embeddings: one for each way to merge."""

    def merges(images: list[int]) -> Iterator[list[int]]:
        vertex = len(images)
        if vertex == len(shape):
            yield images
            return
        taken = {image for earlier, image in enumerate(images) if shape[vertex] >> earlier & 1}
        for image in {*images, vertex} - taken:
            yield from merges([*images, image])

    return Counter(_image(shape, images) for images in merges([]))


@lru_cache(maxsize=256)
def overlaps(shape: Shape, left: tuple[int, ...], right: tuple[int, ...]) -> Counter[Pattern]:
    """What an embedding of each side makes when the two share a vertex. No edge joins the sides."""
    found = Counter[Pattern]()
    for count in range(1, min(len(left), len(right)) + 1):
        for merged in combinations(right, count):
            for into in permutations(left, count):
                moved = dict(zip(merged, into, strict=True))
                found[_image(shape, [moved.get(a, a) for a in range(len(shape))])] += 1
    return found


def _image(shape: Shape, images: Sequence[int]) -> Pattern:
    return Pattern([(images[a], images[b]) for a, b in edges_of(shape)])


@lru_cache(maxsize=4096)
def is_bipartite(shape: Shape) -> bool:
    """An odd cycle is an odd walk from a vertex back to itself."""
    odd_reach = list(shape)
    for _ in range(len(shape) // 2):
        for _ in range(2):
            odd_reach = [
                sum(1 << b for b, around in enumerate(shape) if around & reach)
                for reach in odd_reach
            ]
    return not any(reach >> a & 1 for a, reach in enumerate(odd_reach))
