"""Sort a join's conditions into filters on one table, shared variables and comparisons."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sqlglot import exp

from subcount.joins._model import ROW, Comparison, Join, Table, quote
from subcount.joins._names import FromItem, marks_in, readable, unsupported
from subcount.patterns._query import ANTI, INNER, SEMI

_SIGNS: dict[type, str] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
}
_OPPOSITES: dict[Any, Any] = {exp.EQ: exp.NEQ, exp.LT: exp.GTE, exp.GT: exp.LTE}
_OPPOSITES |= {b: a for a, b in _OPPOSITES.items()}
# An expression on one table: the table's mark, and the SQL.
_Key = tuple[str, str]


def _bare(node: Any) -> Any:
    while isinstance(node, exp.Paren):
        node = node.this
    return node


def conjuncts(condition: Any) -> list[Any]:
    found: list[Any] = []
    pending = [condition]
    while pending:
        node = _bare(pending.pop())
        negated: Any = _bare(node.this) if isinstance(node, exp.Not) else None
        if isinstance(node, exp.And):
            pending += node.expression, node.this
        elif isinstance(negated, exp.Or):
            pending += (exp.Not(this=exp.paren(side)) for side in (negated.right, negated.left))
        elif type(negated) in _OPPOSITES and not negated.find(exp.Any, exp.All):
            pending.append(_OPPOSITES[type(negated)](**negated.args))
        elif isinstance(node, exp.Between) and not node.args.get("symmetric"):
            low, high = node.args["low"], node.args["high"]
            found += (
                exp.GTE(this=node.this.copy(), expression=low),
                exp.LTE(this=node.this, expression=high),
            )
        elif isinstance(node, exp.EQ) and all(
            isinstance(side, exp.Tuple) for side in (node.left, node.right)
        ):
            if len(node.left.expressions) != len(node.right.expressions):
                raise unsupported("comparing rows of different lengths", node)
            pairs = zip(node.left.expressions, node.right.expressions, strict=True)
            found += (exp.EQ(this=left, expression=right) for left, right in pairs)
        else:
            found.append(node)
    return found


def _null_test(node: Any) -> tuple[Any, bool] | None:
    """The operand of IS [NOT] NULL, and whether it is wanted to be NULL."""
    wanted = not isinstance(node, exp.Not)
    node = node if wanted else _bare(node.this)
    if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
        return _bare(node.this), wanted != bool(node.args.get("negate"))
    return None


def with_nulls(conditions: Iterable[Any], source: FromItem) -> list[Any]:
    """The conditions as they are for a row in which `source` found no match."""

    def is_null(node: Any) -> bool:
        return isinstance(node, exp.Column) and node.table == source.mark

    def null_of_its_type(node: Any) -> Any:
        if not is_null(node):
            return node
        nothing = exp.select(node.copy()).from_(source.as_table()).where(exp.false())
        return exp.Subquery(this=nothing)

    changed = []
    for condition in conditions:
        if (test := _null_test(condition)) and is_null(test[0]):
            changed += [] if test[1] else [exp.false()]
        elif (
            type(condition) in _SIGNS
            and any(is_null(_bare(side)) for side in (condition.left, condition.right))
            and not condition.find(exp.All)
        ):
            changed.append(exp.false())
        else:
            changed.append(condition.transform(null_of_its_type))
    return changed


def _sides(condition: Any) -> tuple[str, str] | None:
    """The two tables of a comparison that has one on each side."""
    if type(condition) not in _SIGNS or condition.find(exp.Any, exp.All, exp.Tuple, exp.Collate):
        return None
    left, right = marks_in(condition.left), marks_in(condition.right)
    return (min(left), min(right)) if len(left) == len(right) == 1 and left != right else None


class Draft:
    """A join in the making."""

    def __init__(self, dialect: str, inner: list[FromItem]) -> None:
        self._dialect, self._inner = dialect, inner
        self._filters: dict[str, list[str]] = {source.mark: [] for source in inner}
        self._factors: list[tuple[FromItem, int, list[tuple[str, _Key]]]] = []
        self._pending: list[Any] = []
        self._leaders: dict[_Key, _Key] = {}

    @staticmethod
    def is_keyed(source: FromItem, conditions: list[Any]) -> bool:
        """Whether `source` is matched by equalities alone, apart from tests of single tables."""
        return all(
            len(marks_in(c)) < 2 or (isinstance(c, exp.EQ) and source.mark in (_sides(c) or ()))
            for c in conditions
        )

    def _sql(self, node: Any, mark: str) -> str:
        if isinstance(node := _bare(node), exp.Column):  # The common case needs no generator.
            return f"{quote(ROW)}.{quote(node.name)}"
        node = node.copy()
        for column in node.find_all(exp.Column):
            if column.table == mark:
                column.set("table", exp.to_identifier(ROW, quoted=True))
        return str(node.sql(self._dialect, comments=False, copy=False))

    def _operand(self, node: Any, mark: str) -> str:
        sql = self._sql(node, mark)
        return sql if isinstance(_bare(node), exp.Column) else f"({sql})"

    def _key(self, node: Any, mark: str) -> _Key:
        key = mark, self._operand(node, mark)
        self._leaders.setdefault(key, key)
        return key

    def _leader(self, key: _Key) -> _Key:
        while self._leaders[key] != key:
            key = self._leaders[key]
        return key

    def add_factor(self, source: FromItem, role: int, conditions: list[Any]) -> None:
        if any(condition == exp.false() for condition in conditions):
            self._pending += [] if role != SEMI else [exp.false()]
            return
        if not self.is_keyed(source, conditions):
            # The database can test this for itself, if it concerns one other table.
            test = exp.Exists(this=exp.select("1").from_(source.as_table()).where(*conditions))
            if len(marks_in(test)) > 1:
                kind = "a LEFT JOIN or EXISTS that is tied to several tables other than by ="
                raise unsupported(kind, readable(exp.and_(*conditions), [source, *self._inner]))
            self._pending.append(exp.Not(this=test) if role == ANTI else test)
            return
        keys, filters = [], self._filters.setdefault(source.mark, [])
        for condition in conditions:
            others = marks_in(condition) - {source.mark}
            if not others:
                filters.append(self._sql(condition, source.mark))
            elif sides := _sides(condition):
                own, other = (condition.left, condition.right)[
                    :: 1 if sides[0] == source.mark else -1
                ]
                keys.append((self._operand(own, source.mark), self._key(other, *others)))
            else:  # A test of another table is a key that matches only where the test holds.
                keys.append(("(1)", self._key(exp.case().when(condition, "1"), *others)))
        self._factors.append((source, role, keys))

    def finish(self, conditions: list[Any]) -> Join | None:
        """None if no row can meet the conditions."""
        compared, filled, empty = [], set(), set()
        for condition in (*conditions, *self._pending):
            if condition == exp.false():
                return None
            if sides := _sides(condition):
                left, right = (
                    self._key(condition.left, sides[0]),
                    self._key(condition.right, sides[1]),
                )
                filled |= {left, right}
                if isinstance(condition, exp.EQ):
                    self._leaders[self._leader(left)] = self._leader(right)
                else:
                    compared.append((left, _SIGNS[type(condition)], right))
                continue
            mark, *others = marks_in(condition) or [self._inner[0].mark]
            if others:
                kind = "a condition across tables, other than a comparison with one on each side,"
                raise unsupported(kind, readable(condition, self._inner))
            self._filters[mark].append(self._sql(condition, mark))
            if (test := _null_test(condition)) and test[1]:
                empty.add((mark, self._sql(test[0], mark)))
        if filled & empty:
            return None

        leaders = list(dict.fromkeys(map(self._leader, self._leaders)))
        number = {key: leaders.index(self._leader(key)) for key in self._leaders}
        comparisons = [Comparison(number[a], sign, number[b]) for a, sign, b in compared]
        if any(a == b and "=" not in sign for a, sign, b in comparisons):
            return None
        uses = [
            (s, INNER, [(key[1], key) for key in number if key[0] == s.mark]) for s in self._inner
        ]
        tables = [self._table(*use, number) for use in (*uses, *self._factors)]
        return Join(tables, [c for c in comparisons if c.left != c.right], len(leaders))

    def _table(
        self, source: FromItem, role: int, keys: list[tuple[str, _Key]], number: dict[_Key, int]
    ) -> Table:
        filters, by_variable = list(self._filters[source.mark]), dict[int, str]()
        for sql, key in keys:
            if (first := by_variable.setdefault(number[key], sql)) != sql:
                filters.append(f"{first} = {sql}")
        # In the order of their text, so that uses of one table can share what was read.
        variables = tuple(sorted(by_variable, key=by_variable.__getitem__))
        sqls = tuple(by_variable[x] for x in variables)
        return Table(source.alias, source.relation, role, sqls, variables, tuple(sorted(filters)))
