"""Which columns of a table are the ends of the edges, judging by a sample of their cells.

The two ends of an edge share their values, and yet are hardly ever equal in one row. A time or a
relation shares none, and a weight is equal to an id as often as chance would have it.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

# For each column, its cells in the first rows.
Cells: TypeAlias = Sequence[Sequence[str]]

NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
MOST_COLUMNS, LONG_SAMPLE = 12, 20_000


class Profile:
    """What one column is like. `top` is its greatest cell, or 0 unless all are whole numbers."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells, self.counts = cells, Counter(cells)
        is_whole = all(cell.isdecimal() and len(cell) < 20 for cell in self.counts)
        self.top = max(map(int, self.counts), default=0) if is_whole else 0
        runs = sum(map(str.__ne__, cells, cells[1:])) + 1
        # As the first end is in a sorted list, whose start has few vertices and low ones.
        self.is_grouped = runs <= len(cells) / 4 or runs <= len(self.counts) < 0.7 * len(cells)
        self.is_serial = is_whole and len(self.counts) == len(cells) > 5 and _rises(cells)
        self.is_serial = self.is_serial and self.top - int(cells[0]) < len(cells)

    def is_dwarfed_by(self, other: Profile) -> bool:
        """As a rating is by an id."""
        is_less = 8 * len(self.counts) < len(other.counts) or 0 < 4 * self.top < other.top
        return is_less and not self.is_grouped


class Kinship(NamedTuple):
    """`overlap` is the share of the shorter column's values that the other has, and `likeness` that
    of all their `values`. `loops` rows have two equal cells, where chance would give `by_chance`.
    """

    shared: int
    overlap: float
    likeness: float
    loops: int
    by_chance: float
    values: int
    is_balanced: bool

    @classmethod
    def of(cls, first: Profile, second: Profile) -> Kinship:
        a, b = first.counts, second.counts
        both = a.keys() & b.keys()
        values = len(a) + len(b) - len(both)
        overlap, likeness = (len(both) / max(1, n) for n in (min(len(a), len(b)), values))
        by_chance = sum(a[value] * b[value] for value in both) / max(1, len(first.cells))
        loops = sum(map(str.__eq__, first.cells, second.cells))
        is_balanced = not (first.is_dwarfed_by(second) or second.is_dwarfed_by(first))
        return cls(len(both), overlap, likeness, loops, by_chance, values, is_balanced)

    @property
    def may_be_sparse(self) -> bool:
        """The ends of a graph so large that a sample shows little, and that has few loops."""
        is_chance = self.by_chance >= 1 and self.by_chance / 8 < self.loops <= 4 * self.by_chance
        return (
            self.is_balanced
            and self.values > 100
            and self.loops < self.shared >= 5
            and not is_chance
        )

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


def judge_unnamed(cells: Cells, more: Callable[[], Cells]) -> Verdict:
    """For three or more columns with no names. The first two stand, unless others plainly fit.

    `more` gives a longer sample, since few rows of a large graph have few vertices in common.
    """
    verdict = _judge(cells)
    is_settled = verdict.columns != (0, 1) or (not verdict.rival and _are_alike(*cells[:2]))
    if not is_settled and len(cells[0]) >= 500:
        return _judge(more())
    return verdict


def _judge(cells: Cells) -> Verdict:
    columns = list(map(Profile, cells[:MOST_COLUMNS]))
    kin = {
        (a, b): Kinship.of(columns[a], columns[b]) for a, b in combinations(range(len(columns)), 2)
    }
    usual = kin.pop((0, 1))
    serials = {at for at, column in enumerate(columns) if at > 1 and column.is_serial}
    # A first column that counts the rows may be the children of a tree, if nothing else fits.
    rest = [own for pair, own in kin.items() if pair[0] and serials.isdisjoint(pair)]
    if columns[0].is_serial and any(own.may_be_ends or own.may_be_sparse for own in rest):
        serials.add(0)
    others = [pair for pair in kin if serials.isdisjoint(pair)]
    if not others:
        return Verdict((0, 1))
    # Two columns of classes share their values too, but are often equal.
    best = max(others, key=lambda pair: (kin[pair].may_be_ends, kin[pair].shared))
    is_relation = not (usual.shared or kin[1, 2].shared) and best == (0, 2) and kin[best].shared
    if is_relation and (triples := _as_triples(cells, kin[best])):
        return triples
    if not _outdoes(kin[best], usual):
        is_repeated = columns[0].is_grouped and columns[1].is_grouped
        doubted = columns[0].is_serial or is_repeated or not usual.is_balanced
        least = 0 if doubted else 3 * usual.shared
        sparse = [pair for pair in others if kin[pair].may_be_sparse and kin[pair].shared >= least]
        if not sparse:
            return Verdict((0, 1))
        best = max(sparse, key=lambda pair: kin[pair].shared)
    # Other columns would avoid 7 loops by chance in under one file of a thousand.
    is_counter = kin[best].by_chance >= 7 and not kin[best].loops and _rises(cells[0])
    is_timed = best[0] == 1 and (is_counter or _are_times(cells[0]))
    is_odd = is_timed or any(map(_has_fractions, cells[:2]))
    may_be_ends = kin[best].may_be_ends or kin[best].may_be_sparse
    is_plain = is_odd and may_be_ends and usual.overlap < 0.25
    return Verdict(best, (0, 1)) if is_plain else Verdict((0, 1), best)


def _are_alike(first: Sequence[str], second: Sequence[str]) -> bool:
    a, b = Profile(first), Profile(second)
    is_varied = 3 * min(len(a.counts), len(b.counts)) > max(len(a.counts), len(b.counts))
    is_ordered = a.is_serial or b.is_grouped
    return is_varied and not is_ordered and bool(a.top) and a.top < 1.5 * b.top < 2.25 * a.top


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
        is_rival = other.shared >= usual.shared - (usual.loops > 1) or other.by_chance >= 7
        return other.may_be_ends and is_rival
    # The first two look like ends, so it takes more than luck to doubt them.
    is_closer = other.likeness > 1.5 * usual.likeness and other.shared > usual.shared
    return other.may_be_ends and is_closer and (other.by_chance >= 4 or usual.values < 100)


def _has_fractions(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"[+-]?\d*[.,]0*[1-9]\d*", c)) for c in cells) > len(cells)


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


def closest_pair(cells: Cells, candidates: Sequence[int]) -> tuple[int, int] | None:
    """The one pair of these columns that share their values, if there is just one."""
    columns = {at: Profile(cells[at]) for at in candidates[:MOST_COLUMNS]}
    pairs = combinations(columns, 2)
    close = [
        (a, b)
        for a, b in pairs
        if (kin := Kinship.of(columns[a], columns[b])).is_close and kin.loops * 10 <= len(cells[a])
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
