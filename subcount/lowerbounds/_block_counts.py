"""The embeddings of a pattern in a blow-up, in closed form.

An embedding sends the pattern's vertices to blocks by a homomorphism, and then picks distinct
vertices within each block. So the count is a sum, over homomorphisms, of products of falling
factorials of the block sizes. Its cost doesn't depend on those sizes.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache

from subcount._errors import PatternError
from subcount.patterns._shape import Shape, is_clique, mask_of, members, restricted

_MOST_TERMS = 1_000_000


@lru_cache(maxsize=256)
def embeddings(
    pattern: Shape, shape: Shape, sizes: tuple[int, ...], pinned: tuple[tuple[int, int], ...] = ()
) -> int:
    """Each (vertex, block) in `pinned` has its image fixed already, at a vertex of that block."""
    if pattern == shape and is_clique(shape):  # The sum below would visit every set of blocks.
        open_sizes = [size for b, size in enumerate(sizes) if b not in dict(pinned).values()]
        return math.factorial(len(open_sizes)) * math.prod(open_sizes)
    # Blocks with the same neighbours act as one.
    twin = [shape.index(mask) for mask in shape]
    room = [sum(size for size, t in zip(sizes, twin, strict=True) if t == b) for b in twin]
    fixed = {vertex: twin[block] for vertex, block in pinned}
    for block in fixed.values():
        room[block] -= 1
    order = list(fixed)
    while left := [a for a in range(len(pattern)) if a not in order]:
        order.append(max(left, key=lambda a: (pattern[a] & mask_of(order)).bit_count()))
    ordered = restricted(pattern, order)

    # Partial maps are merged when they leave the same blocks open and the same room in them.
    start = tuple(1 << fixed[a] if a in fixed else mask_of(twin) for a in order)
    terms = Counter({(start, tuple(room)): 1})
    for step, beside in enumerate(ordered):
        grown: Counter[tuple[tuple[int, ...], tuple[int, ...]]] = Counter()
        is_free = step >= len(fixed)
        for ((choices, *later), free), ways in terms.items():
            for block in members(choices):
                open_to = tuple(
                    mask & shape[block] if beside >> a & 1 else mask
                    for a, mask in enumerate(later, step + 1)
                )
                if all(open_to) and free[block] >= is_free:
                    after = (*free[:block], free[block] - is_free, *free[block + 1 :])
                    grown[open_to, after] += ways * (free[block] if is_free else 1)
            if len(grown) > _MOST_TERMS:
                raise PatternError("this pattern is too large for its count here to be worked out")
        terms = grown
    return terms.total()
