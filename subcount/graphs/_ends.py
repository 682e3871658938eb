"""Which columns of a table are the ends of the edges, judging by a sample of their cells.

The two ends of an edge share their values, and yet are hardly ever equal in one row. A time or a
relation shares none, and a weight is equal to an id as often as chance would have it.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

# For each column, its cells in the first rows.
Cells: TypeAlias = Sequence[Sequence[str]]

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
MOST_COLUMNS = 12


class Kinship(NamedTuple):
    """`overlap` is the share of the shorter column's values that the other has, and `likeness` that
    of all their values. `loops` rows have two equal cells, where chance would give `by_chance`.
    """

    shared: int
    overlap: float
    likeness: float
    loops: int
    by_chance: float
    values: int

    @classmethod
    def of(cls, first: Sequence[str], second: Sequence[str]) -> Kinship:
        a, b = Counter(first), Counter(second)
        both = a.keys() & b.keys()
        overlap, likeness = (len(both) / max(1, n) for n in (min(len(a), len(b)), len(a | b)))
        by_chance = sum(a[value] * b[value] for value in both) / max(1, len(first))
        loops = sum(map(str.__eq__, first, second))
        return cls(len(both), overlap, likeness, loops, by_chance, len(a | b))

    @property
    def is_close(self) -> bool:
        return self.shared >= 3 and self.likeness >= 0.2

    @property
    def avoids_loops(self) -> bool:
        return self.by_chance >= 1.5 and self.loops <= self.by_chance / 8

    @property
    def may_be_ends(self) -> bool:
        is_shared = self.shared >= 2 and self.overlap >= 0.25 and self.values > 6
        is_alike = self.likeness >= 0.12 or self.avoids_loops
        return is_shared and is_alike and self.loops <= self.by_chance / 8


class Verdict(NamedTuple):
    """`columns` are the ends and perhaps the colour. `rival` are other ends that may be meant."""

    columns: tuple[int, ...]
    rival: tuple[int, int] | None = None


def _is_numeric(cells: Sequence[str]) -> bool:
    return all(map(NUMBER.fullmatch, cells))


def judge_unnamed(cells: Cells) -> Verdict:
    """For three or more columns with no names. The first two stand, unless others plainly fit."""
    pairs = combinations(range(min(MOST_COLUMNS, len(cells))), 2)
    kin = {(a, b): Kinship.of(cells[a], cells[b]) for a, b in pairs}
    usual = kin.pop((0, 1))
    serials = {at for at in range(2, len(cells)) if len(cells[at]) > 5 and _counts_rows(cells[at])}
    if not (others := [pair for pair in kin if serials.isdisjoint(pair)]):
        return Verdict((0, 1))
    # Two columns of classes share their values too, but are often equal.
    best = max(others, key=lambda pair: (kin[pair].may_be_ends, kin[pair].shared))
    is_relation = not (usual.shared or kin[1, 2].shared) and best == (0, 2) and kin[best].shared
    if is_relation and (triples := _as_triples(cells, kin[best])):
        return triples
    if not _outdoes(kin[best], usual):
        return Verdict((0, 1), _unlike_in_size(cells[:3]))
    # Other columns would avoid 7 loops by chance in under one file of a thousand.
    is_sure = kin[best].by_chance >= (1.5 if _are_times(cells[0]) else 7) and not kin[best].loops
    is_timed = is_sure and best[0] == 1 and _rises(cells[0])
    is_odd = is_timed or any(map(_has_fractions, cells[:2]))
    is_plain = is_odd and kin[best].may_be_ends and usual.overlap < 0.25
    return Verdict(best, (0, 1)) if is_plain else Verdict((0, 1), best)


def _as_triples(cells: Cells, outer: Kinship) -> Verdict | None:
    """A word between two ids is a relation, unless the last column may be a number's worth."""
    first, second, third = cells[:3]
    if any(map(NUMBER.fullmatch, second)):
        return None
    relations, objects = len({*second}), len({*third})
    is_repeated = 2 * relations <= len(second) and relations < objects
    if not _is_numeric(third):
        return Verdict((0, 2, 1)) if is_repeated or outer.likeness >= 0.2 else None
    is_varied = is_repeated and objects > 5 and (relations <= 20 or outer.by_chance >= 4)
    if is_varied and _is_numeric(first) and outer.loops < outer.shared:
        return Verdict((0, 2, 1), (0, 1))
    return None


def _outdoes(other: Kinship, usual: Kinship) -> bool:
    if other.is_close and other.shared > 12 and usual.overlap < min(0.25, other.overlap / 2):
        return True
    if usual.shared < 2 or usual.loops > usual.by_chance / 8:
        return other.may_be_ends and other.shared >= usual.shared - (usual.loops > 1)
    # The first two look like ends, so it takes more than luck to doubt them.
    is_closer = other.likeness > 1.5 * usual.likeness and other.shared > usual.shared
    return other.may_be_ends and is_closer and (other.by_chance >= 4 or usual.values < 100)


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(list(cells) == list(map(str, range(at, at + len(cells)))) for at in (0, 1))


def _has_fractions(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"[+-]?\d*[.,]\d*[1-9]\d*", c)) for c in cells) > len(cells)


def _are_times(cells: Sequence[str]) -> bool:
    """Dates, seconds since 1970, or the ticks of a clock."""
    if all(re.match(r"\d+[-/:]\d+[-/:]\d|1\d{9}(\d{3})?$", cell) for cell in cells):
        return True
    ticks = {int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20}
    return len(ticks) > 3 and math.gcd(*ticks) >= 5


def _rises(cells: Sequence[str]) -> bool:
    """As times do."""
    keys = [(len(cell), cell) for cell in cells]
    return keys == sorted(keys) or not _is_numeric(cells)


def _unlike_in_size(cells: Cells) -> tuple[int, int] | None:
    """A sample of a large graph shares few ids, but its two ends still span the same range."""
    if len(cells[0]) < 50 or not all(
        cell.isdecimal() and len(cell) < 20 for own in cells for cell in own
    ):
        return None
    tops, kinds = [max(map(int, own)) for own in cells], [len({*own}) for own in cells]
    for odd, (a, b) in ((0, (1, 2)), (1, (0, 2))):
        are_alike = tops[a] < 1.3 * tops[b] < 1.7 * tops[a] and min(kinds[a], kinds[b]) > 20
        is_apart = (
            tops[odd] > 20 * tops[a] or (tops[odd] * 10 < tops[a] and odd == 1) or not tops[odd]
        )
        if are_alike and (
            is_apart or (_rises(cells[odd]) and Kinship.of(cells[0], cells[1]).overlap < 0.02)
        ):
            return (a, b) if Kinship.of(cells[a], cells[b]).shared else None
    return None


def closest_pair(cells: Cells, candidates: Sequence[int]) -> tuple[int, int] | None:
    """The one pair of these columns that share their values, if there is just one."""
    pairs = combinations(candidates[:MOST_COLUMNS], 2)
    close = [
        (a, b)
        for a, b in pairs
        if (kin := Kinship.of(cells[a], cells[b])).is_close and kin.loops * 10 <= len(cells[a])
    ]
    return close[0] if len(close) == 1 else None


def are_traits_of(
    cells: Cells, traits: tuple[int, int], ends: tuple[int, int], is_sure: bool
) -> bool:
    """Whether one pair of columns, such as two ages, only describes the vertices in another."""
    values, ids = ([*cells[a], *cells[b]] for a, b in (traits, ends))
    if len({*ids}) <= 1.25 * len({*values}):
        return False
    is_function = len({*zip(ids, values, strict=True)}) == len({*ids}) < 0.8 * len(ids)
    return is_sure or (is_function and len(ids) > 20)
