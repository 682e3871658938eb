"""SQL that sums over an acyclic join without making it, by grouping each table before it is joined.

This is Yannakakis's algorithm with aggregates (Joglekar, Puttagunta and Ré, 2016). A table joins
the summaries of the tables that fold into it, and is then summarised in turn: it gets one row for
each value of the variables that it shares with its parent, and of the group keys below it.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from subcount.joins._model import Fold, Join
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI, TEST

_JOINS = {INNER: "JOIN", SEMI: "JOIN", LEFT: "LEFT JOIN", ANTI: "LEFT JOIN"}


class Measure(NamedTuple):
    """The sum over a join's rows of the product of some `factors`, which are numbers of outputs.

    Rows are left out in which a factor is NULL, or an output that must be `known`. If all are left
    out, it is NULL. With no factors, it counts rows.
    """

    factors: tuple[int, ...] = ()
    known: tuple[int, ...] = ()

    def among(self, outputs: Container[int]) -> Measure:
        return Measure(*(tuple(at for at in own if at in outputs) for own in self))


class Folding:
    """The statements for one join, whose first `num_keys` outputs are the keys of its groups.

    Args:
        integer: The type in which whole numbers are multiplied, or None to cast nothing.
        casts: The type to which each factor is cast first, if it needs one.
    """

    def __init__(
        self,
        join: Join,
        folds: Sequence[Fold],
        integer: str | None,
        measures: Sequence[Measure] = (Measure(),),
        num_keys: int = 0,
        casts: Mapping[int, str] | None = None,
    ) -> None:
        self._join, self._folds, self._atoms = join, folds, join.atoms()
        self._integer, self._casts = integer, casts or {}
        self._measures, self._num_keys = measures, num_keys

    def summary(self, fold: Fold) -> str:
        """Return the SELECT that sums up a table and all that folds into it.

        Its columns are x0, x1, ... for the shared variables, o0, o1, ... for the group keys, and
        w0, w1, ... for the measures. Measures that are the same here share the first one's column.
        """
        join, table = self._join, self._join.tables[fold.atom]
        own = {at: sql for at, (home, sql) in enumerate(join.outputs) if home == fold.atom}
        columns = [f"{key} AS x{x}" for x, key in zip(table.variables, table.keys, strict=True)]
        columns += [f"{sql} AS o{at}" for at, sql in own.items()]
        sources = f"(SELECT {', '.join([*columns, '1 AS one'])} {table.rows}) AS t"
        groups = [f"t.x{x}" for x in fold.shared]
        groups += [f"t.o{at}" for at in own if at < self._num_keys]
        tests, weighing = ["1 = 1"], []
        for child in self._children(fold):
            name, role = f"c{child.atom}", self._atoms[child.atom].role
            if role == TEST:
                left, operator, right = join.comparisons[child.atom - len(join.tables)]
                tests.append(f"t.x{left} {operator} t.x{right}")
                continue
            on = " AND ".join(f"t.x{x} = {name}.x{x}" for x in child.shared) or "1 = 1"
            sources += f" {_JOINS[role]} ({self.summary(child)}) AS {name} ON {on}"
            groups += [f"{name}.o{at}" for at in self._outputs_in(child) if at < self._num_keys]
            tests += [f"{name}.w0 IS NULL"] * (role == ANTI)
            weighing += [child] * (role in (INNER, LEFT))
        outputs = [f"{key} AS {key.partition('.')[2]}" for key in groups]
        for at, measure in enumerate(self._measures):
            if at == self.column_of(measure, fold):
                total = self._sum(measure.among(self._outputs_in(fold)), own, weighing)
                outputs.append(f"{total} AS w{at}")
        # A summary of no rows must have no row, which an aggregate without GROUP BY would have.
        return (
            f"SELECT {', '.join(outputs)} FROM {sources} WHERE {' AND '.join(tests)} "
            f"GROUP BY {', '.join(groups) or 't.one'}"
        )

    def column_of(self, measure: Measure, fold: Fold) -> int:
        outputs = self._outputs_in(fold)
        return [own.among(outputs) for own in self._measures].index(measure.among(outputs))

    def _children(self, fold: Fold) -> list[Fold]:
        return [other for other in self._folds if other.into == fold.atom]

    def _outputs_in(self, fold: Fold) -> list[int]:
        """Return the outputs of a table and of all that folds into it."""
        own = [at for at, (home, _) in enumerate(self._join.outputs) if home == fold.atom]
        return own + [at for child in self._children(fold) for at in self._outputs_in(child)]

    def _sum(self, measure: Measure, own: Container[int], children: list[Fold]) -> str:
        """Return a measure's aggregate, over a table's `own` outputs and its children's sums."""
        mine = measure.among(own)
        factors = [_cast(f"t.o{at}", self._casts.get(at)) for at in mine.factors]
        for child in children:
            weight = f"c{child.atom}.w{self.column_of(measure, child)}"
            is_optional = self._atoms[child.atom].role == LEFT
            factors.append(f"coalesce({weight}, 1)" if is_optional else weight)
        product = " * ".join(factors) or "1"
        if tests := [f"t.o{at} IS NOT NULL" for at in mine.known if at not in mine.factors]:
            product = f"CASE WHEN {' AND '.join(tests)} THEN {product} END"
        is_whole = all(self._casts.get(at) == self._integer for at in measure.factors)
        total = "count(*)" if product == "1" else f"sum({product})"
        return _cast(total, self._integer if is_whole else None)


def _cast(value: str, kind: str | None) -> str:
    return f"CAST({value} AS {kind})" if kind else value
