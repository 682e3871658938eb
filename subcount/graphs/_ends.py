"""What a sample of a table's cells says about which columns are the ends of the edges.

The two ends of an edge share their values, and yet are hardly ever equal in one row. An id and an
amount may share values too, and in a short table may never be equal by luck. So shared values
alone only raise a doubt. They settle it only beside a column that can't be an end, such as a clock.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple, TypeAlias

from subcount._text import plain_integer

# For each column, its cells in the first rows.
Cells: TypeAlias = Sequence[Sequence[str]]
Pair: TypeAlias = tuple[int, int]

NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_FRACTION = re.compile(r"[+-]?\d*[.,]0*[1-9]\d*")
_DATE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d:\d\d"
)
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?")
_MOST_COLUMNS, _CELLS_FOR_A_KIND = 12, 1000
# Unrelated columns that should be equal in so many rows are equal in none once in 1,000 files.
_LOOPS_BEYOND_LUCK = 7


class Column:
    """The sampled cells of one column. The first of them are enough to show what kind they are."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells, self._first = cells, cells[:_CELLS_FOR_A_KIND]

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(self.cells)

    @cached_property
    def integers(self) -> list[int]:
        """The first cells as numbers, or none of them unless all are whole."""
        is_whole = all(cell.isdecimal() and len(cell) < 20 for cell in self._first)
        return list(map(int, self._first)) if is_whole else []

    @cached_property
    def never_falls(self) -> bool:
        numbers = self.integers
        return bool(numbers) and numbers[0] < numbers[-1] and numbers == sorted(numbers)

    @property
    def numbers_rows(self) -> bool:
        """Whether each cell is one more than the last."""
        numbers = self.integers
        return len(numbers) > 5 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @property
    def may_be_ids(self) -> bool:
        """Whether it holds anything other than fractions or dates."""
        fractions = sum(bool(_FRACTION.fullmatch(cell)) for cell in self._first)
        return 2 * fractions <= len(self._first) and not all(map(_DATE.match, self._first))

    @property
    def may_be_unix_time(self) -> bool:
        """Whether these are seconds or milliseconds since 1970. Many ids look the same."""
        return all(map(_UNIX_TIME.fullmatch, self._first))

    @property
    def may_be_times(self) -> bool:
        """Whether these are dates, or Unix times."""
        return self.may_be_unix_time or all(map(_DATE.match, self._first))

    @property
    def is_clock(self) -> bool:
        """Whether it rises in regular ticks, or has Unix times that repeat too seldom for ids."""
        if len({*self._first}) <= 3:
            return False
        is_distinct = len(self.counts) > (0.5 if self.never_falls else 0.95) * len(self.cells)
        has_ticks = self.never_falls and math.gcd(*self.integers) >= 5
        return has_ticks or (self.may_be_unix_time and is_distinct)


class Overlap(NamedTuple):
    """How two columns compare.

    Attributes:
        shared: The number of values that are in both.
        fewer: The number of values in the less varied column.
        values: The number of values in either.
        loops: The rows in which the two are equal.
        loops_by_chance: How many there would be if the columns were unrelated.
    """

    shared: int
    fewer: int
    values: int
    loops: int
    loops_by_chance: float

    @classmethod
    def of(cls, first: Column, second: Column) -> Overlap:
        a, b = first.counts, second.counts
        both = a.keys() & b.keys()
        loops = sum(map(str.__eq__, first.cells, second.cells))
        by_chance = sum(a[value] * b[value] for value in both) / max(1, len(first.cells))
        return cls(len(both), min(len(a), len(b)), len(a) + len(b) - len(both), loops, by_chance)

    @property
    def is_close(self) -> bool:
        """Whether they have a good part of their values in common."""
        return self.shared >= 3 and 5 * self.shared >= self.values

    @property
    def is_slight(self) -> bool:
        return 4 * self.shared < self.fewer

    @property
    def has_loops_by_chance(self) -> bool:
        return self.loops_by_chance / 8 < self.loops <= 4 * self.loops_by_chance

    @property
    def may_be_ends(self) -> bool:
        """Whether they share more values than a rating does with an id, and are seldom equal."""
        is_shared = self.shared > 10 or (self.shared >= 2 and 8 * self.shared >= self.values > 6)
        return is_shared and self.loops < self.shared and not self.has_loops_by_chance


class Reading(NamedTuple):
    """`rival` are other columns that may be meant as the ends."""

    ends: Pair
    color: int | None = None
    rival: Pair | None = None


def overlaps(cells: Cells, places: Sequence[int]) -> dict[Pair, Overlap]:
    """Compare each pair of the columns at these places, but for any that number the rows."""
    columns = {at: Column(cells[at]) for at in places[:_MOST_COLUMNS]}
    kept = [at for at, column in columns.items() if not column.numbers_rows]
    return {(a, b): Overlap.of(columns[a], columns[b]) for a, b in combinations(kept, 2)}


def rival_of(ends: Pair, cells: Cells, places: Sequence[int]) -> Pair | None:
    """Return a pair of the columns at `places` that looks more like the ends than `ends` do."""
    compared = overlaps(cells, places)
    own = compared.pop((min(ends), max(ends)), None)
    if (rival := _likeliest(compared)) is None or own is None:
        return rival
    # Any margin would be met by luck, if there were nothing against the first pair.
    margin = 0.5 if own.has_loops_by_chance else 1.5
    return rival if compared[rival].shared > margin * own.shared else None


def _likeliest(compared: Mapping[Pair, Overlap]) -> Pair | None:
    possible = [pair for pair, overlap in compared.items() if overlap.may_be_ends]
    return max(possible, key=lambda pair: compared[pair].shared, default=None)


def read_unnamed(cells: Cells, places: Sequence[int]) -> Reading:
    """Choose among three or more columns with no names. The first two are the usual ends."""
    usual = places[0], places[1]
    first, second, third = (Column(cells[at]) for at in places[:3])
    if _is_relation(second, first, third):
        # A number at the end may be an amount that happens to equal some ids.
        is_doubtful = bool(third.integers)
        return Reading((places[0], places[2]), places[1], usual if is_doubtful else None)
    rival = rival_of(usual, cells, places)
    if rival is None:
        return Reading(usual, rival=_without_measures(cells, places))
    overlap = Overlap.of(*(Column(cells[at]) for at in rival))
    is_beyond_luck = overlap.loops == 0 and overlap.loops_by_chance >= _LOOPS_BEYOND_LUCK
    is_timed = first.is_clock or (is_beyond_luck and (first.never_falls or first.may_be_unix_time))
    is_timed = is_timed and usual[0] not in rival and Overlap.of(first, second).is_slight
    if is_timed or not (first.may_be_ids and second.may_be_ids):
        return Reading(rival, rival=usual)
    return Reading(usual, rival=rival)


def _without_measures(cells: Cells, places: Sequence[int]) -> Pair | None:
    """Return the first two columns that are no times or fractions, if those are not the usual."""
    columns = ((at, Column(cells[at])) for at in places)
    ids = list(islice((at for at, own in columns if own.may_be_ids and not own.is_clock), 2))
    return (ids[0], ids[1]) if len(ids) == 2 and ids != list(places[:2]) else None


def _is_relation(middle: Column, first: Column, last: Column) -> bool:
    """Whether a column has words that join two columns of ids, as in a list of triples."""
    if any(map(NUMBER.fullmatch, middle.counts)):
        return False
    outer = Overlap.of(first, last)
    if not outer.shared or any(Overlap.of(middle, end).shared for end in (first, last)):
        return False
    is_repeated = 2 * len(middle.counts) <= len(middle.cells)
    is_repeated &= len(middle.counts) < len(last.counts)
    if all(map(NUMBER.fullmatch, last.counts)):
        is_few = len(middle.counts) <= 20 or outer.loops_by_chance >= 4
        return is_repeated and is_few and len(last.counts) > 5 and outer.loops < outer.shared
    return is_repeated or 5 * outer.shared >= outer.values


def close_pairs(cells: Cells, places: Sequence[int]) -> list[Pair]:
    """Return the pairs of these columns that share their values, and are seldom equal."""
    return [
        pair
        for pair, overlap in overlaps(cells, places).items()
        if overlap.is_close and 10 * overlap.loops <= len(cells[pair[0]])
    ]


def are_units(cells: Sequence[str]) -> bool:
    """Whether a column holds only 1 and -1."""
    return {*map(plain_integer, {*cells})} <= {"1", "-1"}


def count_values(cells: Cells, pair: Pair) -> int:
    return len({*cells[pair[0]], *cells[pair[1]]})


def are_traits_of(cells: Cells, traits: Pair, ends: Pair, is_sure: bool) -> bool:
    """Whether one pair of columns, such as two ages, only describes the vertices in another."""
    values, ids = ([*cells[a], *cells[b]] for a, b in (traits, ends))
    if len({*ids}) <= 1.25 * len({*values}):
        return False
    is_function = len({*zip(ids, values, strict=True)}) == len({*ids}) < 0.8 * len(ids)
    return is_sure or (is_function and len(ids) > 20)
