"""Tie a statement's names to tables and columns.

Only the columns of the join's own tables are rewritten. A name that belongs to a subquery, or
might, stays as it was typed, so that the database resolves it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._model import ROW, Relation, quote
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._fragments import Fragment, FromItem, Ref
from subcount.joins.sql._statement import (
    Span,
    Statement,
    Unsupported,
    body_of_view,
    tables_of,
    unsupported,
)


class WholeRow(Unsupported):
    """A name stands for a whole row that is no table's, so only the database can make it."""


class Output(NamedTuple):
    """`is_listed` is false for a system column, and for one that USING has merged into another.

    A hidden column of a virtual table counts as a system column.
    """

    name: str
    value: Fragment
    is_listed: bool = True
    is_system: bool = False


class Visible(NamedTuple):
    """What one alias of a FROM clause offers. It has a `row` if that is a table's, unchanged."""

    alias: str
    outputs: list[Output]
    row: Fragment | None = None


# The aliases of a SELECT, and then those of the SELECTs around it.
Scopes: TypeAlias = Sequence[Sequence[Visible]]


class Resolver:
    def __init__(self, statement: Statement, engine: Engine, opens_views: bool = True) -> None:
        self.statement, self.engine, self._opens_views = statement, engine, opens_views
        found = statement.all(exp.Column, exp.Table)
        # SQLGlot takes the index of an INDEXED BY for a table.
        named = (n for n in found if isinstance(n.this, exp.Identifier) and n.arg_key != "indexed")
        self._nodes: dict[int, Any] = {
            at: node for node in named if (at := statement.place(node.parts[0])) is not None
        }
        self._places = sorted(self._nodes)
        sources = statement.all(exp.Table, exp.Subquery, exp.Lateral, exp.Unnest, exp.Values)
        self._aliases = Counter(source.alias_or_name.lower() for source in sources)
        self._has_subqueries = len(statement.all(exp.Query)) > 1
        self._marks: set[str] = set()
        self._stored = cache(engine.relation)
        self._described = cache(engine.describe)
        self._prefix = ""
        self.opened: dict[Relation, Resolver] = {}  # The views whose tables are part of the join.

    def inside(self, view: Relation, alias: str) -> Resolver | None:
        """Return the names in a view's definition, if the user could as well have written that."""
        if not (self._opens_views and (definition := self.engine.definition_of(view))):
            return None
        dialect = self.engine.dialect
        try:
            inner = Resolver(Statement(body_of_view(definition, dialect), dialect), self.engine)
        except QueryError:
            return None
        inner._marks, inner._stored = self._marks, self._stored
        inner._aliases += self._aliases
        inner._prefix = f"{self._prefix}{alias}."
        return inner

    def with_views_closed(self) -> Resolver:
        return Resolver(self.statement, self.engine, opens_views=False)

    def column_at(self, at: int) -> exp.Column | None:
        """Return the column whose name starts at this token, if any."""
        node = self._nodes.get(at)
        return node if isinstance(node, exp.Column) else None

    def spelt(self, identifier: Any) -> str:
        fold = self.engine.dialect == "postgres" and not identifier.args.get("quoted")
        return str(identifier.name.lower() if fold else identifier.name)

    def alias_of(self, table: Any) -> str:
        alias = table.args.get("alias")
        name = alias.this if alias and alias.this else table.this
        if isinstance(table, exp.Table) and isinstance(name, exp.Anonymous):
            return str(name.name)
        return self.spelt(name) if isinstance(name, exp.Identifier) else ""

    def is_same(self, name: str, other: str, exactly: bool = True) -> bool:
        fold = self._folding(exactly)
        return fold(name) == fold(other)

    def _folding(self, exactly: bool) -> Callable[[str], str]:
        return str if exactly and self.engine.dialect == "postgres" else str.lower

    def new_item(self, alias: str, relation: Relation) -> FromItem:
        mark, number = alias or "subquery", 1
        while mark.lower() in self._marks or self._aliases[mark.lower()] > (mark == alias):
            mark, number = f"{alias or 'subquery':.50}_{number}", number + 1
        self._marks.add(mark.lower())
        return FromItem(mark, self.shown(alias or mark), relation)

    def shown(self, alias: str) -> str:
        """Return an alias as messages show it, after those of the views that it is in."""
        return self._prefix + alias

    def stored(self) -> set[Relation]:
        """The tables and views that the statement names. Files are read when they first are."""
        tables = (node for node in self._nodes.values() if isinstance(node, exp.Table))
        named = {self.relation(table) for table in tables if not self.definition(table)}
        return (named - self.opened.keys()).union(*(own.stored() for own in self.opened.values()))

    def warn_of_doubts(self) -> None:
        statement, relations = self.statement, self.stored()
        used = {name.name.lower() for name in statement.all(exp.Identifier)}
        if any(join.method for join in statement.all(exp.Join)):
            shared = Counter(name.lower() for relation in relations for name in relation.columns)
            used |= {name for name, times in shared.items() if times > 1 or len(relations) == 1}
        self.engine.warn_of_doubts(relations, used)

    def definition(self, table: exp.Table) -> exp.CTE | None:
        """The part of a WITH that a name stands for, if any."""
        child: Any = table
        while (parent := child.parent) is not None and not table.db:
            clause = parent if isinstance(parent, exp.With) else parent.args.get("with_")
            parts = clause.expressions if clause and clause is not child else []
            if clause is parent and not parent.args.get("recursive"):
                parts = parts if self.engine.dialect == "sqlite" else parts[: child.index]
            for part in parts:
                if self.is_same(self.alias_of(part), self.spelt(table.this)):
                    found: exp.CTE = part
                    return found
            child = parent
        return None

    def is_recursive(self, part: exp.CTE) -> bool:
        named = (
            table for table in part.find_all(exp.Table) if isinstance(table.this, exp.Identifier)
        )
        return any(self.definition(table) is part for table in named)

    def relation(self, table: exp.Table) -> Relation:
        if not (part := self.definition(table)):
            if table.catalog and not self.is_same(table.catalog, self.engine.catalog or ""):
                raise unsupported("a table in another catalog", table.sql())
            schema = self.spelt(table.args["db"]) if table.db else None
            return self._stored(self.spelt(table.this), schema)
        statement, words = self.statement, self.statement.words
        start = statement.place(part.args["alias"].this) or 0
        body = statement.bracket(words.index("(", words.index("AS", start)))
        text = self.fragment(range(start, body.stop), [], statement.tree).render()
        with_ = "WITH RECURSIVE" if part.parent and part.parent.args.get("recursive") else "WITH"
        return self.derived(
            f"({with_} {text} SELECT * FROM {statement.text(range(start, start + 1))})"
        )

    def called(self, table: exp.Table) -> Relation | None:
        """The virtual table that SQLite's ``name(arguments)`` stands for, if it is a stored one."""
        if self.engine.dialect != "sqlite" or not isinstance(table.this, exp.Anonymous):
            return None
        try:
            relation = self._stored(table.this.name, table.db or None)
        except QueryError:
            return None
        return relation if len(table.this.expressions) <= len(relation.hidden) else None

    def system_columns(self, relation: Relation) -> tuple[str, ...]:
        """The columns that a query may name, but that ``*`` leaves out."""
        names = (*relation.hidden, *self.engine.system_columns) if relation.is_named else ()
        return tuple(name for name in dict.fromkeys(names) if name not in relation.columns)

    def derived(self, sql: str) -> Relation:
        return Relation(sql, self._described(sql))

    def fragment(self, span: Span, scopes: Scopes, select: Any) -> Fragment:
        """Some text of `select`, which sees `scopes`."""
        return self.reader(scopes, select)(span)

    def reader(self, scopes: Scopes, select: Any) -> Callable[[Span], Fragment]:
        """As `fragment`, for spans that overlap. Each column is looked up once."""
        return partial(self._read, scopes, select, {})

    def _read(self, scopes: Scopes, select: Any, known: dict[int, Any], span: Span) -> Fragment:
        statement, parts, done = self.statement, list[str | Fragment](), span.start
        first, last = (bisect_left(self._places, at) for at in (span.start, span.stop))
        for at in self._places[first:last]:
            node = self._nodes[at]
            if isinstance(node, exp.Table):
                found = self._table(node, span)
            elif at in known:
                found = known[at]
            else:
                found = known[at] = self._column(node, scopes, select) if scopes else None
            if found:
                before = statement.text(range(done, at)) + statement.gap(at) if at > done else ""
                parts += before, found[0]
                done = at + 2 * found[1] - 1
                parts.append(statement.gap(done) if done < span.stop else "")
        rest = statement.text(range(done, span.stop)) if done < span.stop else ""
        return Fragment.of(*parts, rest)

    def _table(self, table: exp.Table, span: Span) -> tuple[Fragment, int] | None:
        part = self.definition(table)
        if part and self.statement.place(part.args["alias"].this) in span:
            return None
        relation = self.relation(table)
        alias = "" if table.alias or relation.is_named else f" AS {quote(self.alias_of(table))}"
        return Fragment.of(relation.sql + alias), len(table.parts)

    def _column(
        self, column: exp.Column, scopes: Scopes, select: Any
    ) -> tuple[Fragment, int] | None:
        """What replaces the first so many of its dotted parts."""
        parts = list(map(self.spelt, column.parts))
        # A qualifier may follow a schema. A field of a struct may follow the column.
        readings = [(parts[at - 1], parts[at], at + 1) for at in range(len(parts) - 1, 0, -1)]
        readings += [("", parts[0], 1)] * (len(parts) == 1 or self.engine.dialect == "duckdb")
        is_open = False
        for exactly in (True, False):
            for qualifier, name, used in readings:
                for known in self._inner_columns(column, select, qualifier, exactly):
                    own = [c for c in known or () if self.is_same(c, name, exactly)]
                    if own:
                        respelt = ".".join(map(quote, filter(None, (qualifier, own[0]))))
                        return None if exactly else (Fragment.of(respelt), used)
                    is_open |= known is None
                for scope in scopes:
                    if found := self.find(name, scope, qualifier, exactly):
                        self._refuse_capture(column, select)
                        if not is_open:
                            return found.value.operand(), used
                        at = self.statement.place(column.parts[0]) or 0
                        typed = self.statement.text(range(at, at + 2 * used - 1))
                        return _perhaps(found, typed), used
        is_string = self.engine.dialect == "sqlite" and column.this.quoted and len(parts) == 1
        named = [v for scope in scopes for v in scope if v.alias.lower() == parts[0].lower()]
        is_nested = column.find_ancestor(exp.Select) is not select
        if named and len(parts) == 1 and self.engine.dialect != "sqlite":
            if named[0].row and not is_nested:
                return named[0].row, 1
            if not list(self._inner_columns(column, select, parts[0], False)):
                raise WholeRow(f"the whole row {parts[0]} is not supported here")
        if is_open or is_string or is_nested:
            return None
        if named and len(parts) > 1:
            known = ", ".join([o.name for o in named[0].outputs if o.is_listed][:30])
            raise QueryError(f"{column.table} has no column {column.name!r}; it has {known}")
        raise QueryError(f"no table in scope has the column {column.sql()}")

    def _refuse_capture(self, column: exp.Column, select: Any) -> None:
        """A table of the join goes by the name ROW, which a subquery must not hide from it."""
        for alias in (alias for alias in self._aliases if alias.startswith(ROW)):
            for known in self._inner_columns(column, select, alias, False):
                if known is None or any(self.is_same(c, column.name, False) for c in known):
                    raise unsupported(f"the alias {alias} in a subquery that uses outer columns")

    def find(
        self, name: str, scope: Sequence[Visible], qualifier: str = "", exactly: bool = True
    ) -> Output | None:
        fold = self._folding(exactly)
        alias, wanted = fold(qualifier), fold(name)
        tables = [v for v in scope if fold(v.alias) == alias] if qualifier else scope
        found = [o for v in tables for o in v.outputs if fold(o.name) == wanted]
        listed = [output for output in found if output.is_listed]
        if len(listed) > 1 or (len(found) > 1 and not listed and not qualifier):
            raise QueryError(f"the column {name!r} is ambiguous; name its table")
        return next(iter(listed or found), None)

    def _inner_columns(
        self, column: exp.Column, select: Any, qualifier: str, exactly: bool
    ) -> Iterator[Sequence[str] | None]:
        """The names that subqueries around the column offer it. None where they are not known."""
        child: Any = column if self._has_subqueries else select
        while child is not select and (query := child.parent) is not None and query is not select:
            if isinstance(query, exp.Query) and child.arg_key in ("order", "group", "having"):
                yield None if not qualifier else ()  # These may name the query's own outputs.
            if isinstance(query, exp.Select):
                for table in tables_of(query):
                    if not qualifier or self.is_same(self.alias_of(table), qualifier, exactly):
                        yield self._columns_of(table)
                aliases = [e.alias.lower() for e in query.expressions if e is not child]
                if not qualifier and column.name.lower() in aliases:
                    yield None
            child = query

    def _columns_of(self, table: Any) -> Sequence[str] | None:
        is_stored = isinstance(table, exp.Table) and isinstance(table.this, exp.Identifier)
        if not is_stored or table.alias_column_names or self.definition(table):
            return None
        relation = self.relation(table)
        return (*relation.columns, *relation.hidden, *self.engine.system_columns)


def _perhaps(output: Output, typed: str) -> Fragment:
    """A name that is this column unless a subquery has one like it."""
    ref = output.value.parts[0]
    if not (output.value.is_column and isinstance(ref, Ref) and ref.column == output.name):
        raise unsupported("a name in a subquery that may or may not be its own; qualify it", typed)
    return Fragment.of(Ref(ref.mark, None), typed)
