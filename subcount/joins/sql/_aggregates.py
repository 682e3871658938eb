"""Read the COUNT, SUM and AVG of a query as measures of its join."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from subcount._errors import QueryError
from subcount.joins._folding import Measure
from subcount.joins._model import Table, row_name
from subcount.joins.engines._engine import Engine, Use
from subcount.joins.sql._conditions import is_known
from subcount.joins.sql._fragments import Fragment, FromItem
from subcount.joins.sql._statement import unsupported
from subcount.joins.sql._values import Product, polynomial

INTEGER, DECIMAL, FLOAT = "integer", "decimal", "float"
_KINDS = dict.fromkeys(("hugeint", "bigint", "integer"), INTEGER)
_KINDS |= dict.fromkeys(("decimal", "numeric"), DECIMAL)
_KINDS |= dict.fromkeys(("double", "double precision", "real"), FLOAT)


class Aggregate(NamedTuple):
    """Its leaves are given by their numbers in `Aggregates.leaves`.

    Attributes:
        function: COUNT, SUM or AVG.
        known: The leaves that are not NULL in the rows that it takes.
        terms: For each product that it adds up, the sign and the leaves.
        type: The name of its type in the database.
        is_whole: Whether its value is a whole number.
    """

    function: str
    known: tuple[int, ...]
    terms: tuple[tuple[int, tuple[int, ...]], ...]
    type: str
    is_whole: bool

    def measures(self, first_leaf: int) -> list[Measure]:
        """Return its count and then its terms, where the leaves are outputs from this one on."""
        known = tuple(first_leaf + at for at in self.known)
        products = [tuple(first_leaf + at for at in leaves) for _, leaves in self.terms]
        return [Measure(factors, known) for factors in ((), *products)]


class Aggregates:
    """Collects a query's distinct aggregates.

    Attributes:
        found: The aggregates.
        leaves: The expressions that they are made of, each with its kind of number.
    """

    def __init__(self, engine: Engine, sources: Sequence[FromItem]) -> None:
        self._engine, self._sources = engine, sources
        self.found: list[Aggregate] = []
        self.leaves: dict[Fragment, str] = {}

    def add(self, function: str, value: Fragment | None, test: Fragment | None) -> int:
        """Return the number of ``function(value) FILTER (WHERE test)``. None stands for ``*``."""
        engine, kind, is_whole = self._engine, "BIGINT", True
        if value and test and len(value.marks | test.marks) < 2:
            value, test = _if(test, value), None
        known, products = [_if(test)] if test else [], []
        if value and function == "COUNT":
            leaves = (leaf for _, own in self._expanded(value) for leaf in own)
            known += [_if(is_known(leaf, engine.dialect).sql) for leaf in leaves]
        elif value:
            kind, is_whole = engine.type_of_sum(*self._use(value)), self._kind(value) == INTEGER
            products = self._expanded(value)
        if function == "AVG":
            is_exact = engine.dialect == "postgres" and kind in ("bigint", "numeric")
            kind, is_whole = "numeric" if is_exact else "double precision", False
        known += [leaf for _, own in products for leaf in own]
        terms = tuple((sign, tuple(map(self._number, own))) for sign, own in products)
        numbers = tuple(sorted(set(map(self._number, known))))
        if (new := Aggregate(function, numbers, terms, kind, is_whole)) not in self.found:
            self.found.append(new)
        return self.found.index(new)

    def _expanded(self, value: Fragment) -> list[Product]:
        """A difference of dates, say, is a number although its leaves are not."""
        terms = polynomial(value, self._engine.dialect)
        try:
            for _, leaves in terms if len(value.marks) > 1 else ():
                list(map(self._kind, leaves))
        except QueryError:
            return [Product(1, (value,))]
        return terms

    def _number(self, leaf: Fragment) -> int:
        if leaf not in self.leaves:
            self.leaves[leaf] = self._kind(leaf)
        return list(self.leaves).index(leaf)

    def _use(self, value: Fragment) -> Use:
        own = [item for item in self._sources if item.mark in value.marks] or self._sources[:1]
        names = {item.mark: row_name(at) for at, item in enumerate(own)}
        return Table("", tuple(item.relation for item in own)), value.operand().render(names)

    def _kind(self, value: Fragment) -> str:
        name = self._engine.type_of_sum(*(use := self._use(value)))
        if not (kind := _KINDS.get(name.lower().partition("(")[0])):
            raise unsupported(f"a SUM or AVG of type {name}")
        # In PostgreSQL, a sum of the widest integers is a decimal.
        return INTEGER if kind == DECIMAL and self._engine.holds_integers(*use) else kind


def _if(test: Fragment, value: Fragment | str = "1") -> Fragment:
    return Fragment.of("CASE WHEN ", test, " THEN ", value, " END")
