"""An OR across tables as a join, so that each table can be probed alone.

In ``(a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4)``, each table gets a further key, its *mask*,
with a bit for each branch whose tests that row passes. The OR holds where the masks share a bit.
A small table lists the masks that do, and is joined as an EXISTS would be.
"""

from __future__ import annotations

from typing import NamedTuple

from subcount.joins._model import MASKS, Relation
from subcount.joins.sql._conditions import Condition, all_of
from subcount.joins.sql._fragments import Fragment, FromItem, Ref

_MOST_COMBINATIONS = 1000


class Masks(NamedTuple):
    """The `table` of masks that share a bit. Each of `keys` is a column of it, and one's mask."""

    table: FromItem
    keys: list[tuple[Fragment, Fragment]]


def tests_by_table(condition: Condition) -> dict[str, list[Fragment | None]]:
    """Return, for each table of an OR, what each branch asks of that table alone, if anything."""
    marks = sorted(condition.marks) if condition.branches and len(condition.marks) > 1 else []
    found: dict[str, list[Fragment | None]] = {mark: [] for mark in marks}
    for branch in condition.branches:
        for mark, tests in found.items():
            own = [part for part in branch if part.marks <= {mark}]
            tests.append(all_of(own) if own else None)
    return found


def implied_filters(condition: Condition) -> list[Condition]:
    """Return what follows from an OR for each table that every branch tests."""
    return [
        Condition(Fragment.joined("OR", filter(None, tests)))
        for mark, tests in tests_by_table(condition).items()
        if all(test and mark in test.marks for test in tests)
    ]


def masks_of(condition: Condition) -> Masks | None:
    """Return None unless it is an OR of a few branches, each of whose parts tests one table."""
    tables, largest = tests_by_table(condition), 2 ** len(condition.branches) - 1
    are_apart = all(len(part.marks) < 2 for branch in condition.branches for part in branch)
    if not (tables and are_apart and largest ** len(tables) <= _MOST_COMBINATIONS):
        return None
    names = [f"m{at}" for at in range(len(tables))]
    numbers = " UNION ALL ".join(f"SELECT {mask} AS m" for mask in range(1, largest + 1))
    relation = Relation(
        f"(SELECT {', '.join(f'{name}.m AS {name}' for name in names)} "
        f"FROM {', '.join(f'({numbers}) AS {name}' for name in names)} "
        f"WHERE ({' & '.join(f'{name}.m' for name in names)}) <> 0)",
        tuple(names),
    )
    keys = [
        (Fragment.of(Ref(MASKS, name)), _mask(tests))
        for name, tests in zip(names, tables.values(), strict=True)
    ]
    return Masks(FromItem(MASKS, MASKS, relation), keys)


def _mask(tests: list[Fragment | None]) -> Fragment:
    bits = [
        Fragment.of("CASE WHEN ", test or "1 = 1", f" THEN {1 << at} ELSE 0 END")
        for at, test in enumerate(tests)
    ]
    return Fragment.joined("+", bits).operand()
