"""Check a statement, and tie each of its columns to a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlglot
from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._engine import Engine
from subcount.joins._model import Relation

_CLAUSES = {
    "group": "GROUP BY",
    "order": "ORDER BY",
    "locks": "FOR UPDATE",
    "laterals": "LATERAL",
    "windows": "WINDOW",
    "sample": "TABLESAMPLE",
    "match_condition": "ASOF JOIN",
}
_VOLATILE = (
    "rand",
    "random",
    "randomblob",
    "uuid",
    "gen_random_uuid",
    "nextval",
    "clock_timestamp",
)


def unsupported(what: str, node: Any = None) -> QueryError:
    return QueryError(f"{what} is not supported" + (f": {node.sql():.120}" if node else ""))


def refuse_clauses(node: Any, *allowed: str) -> None:
    for name, value in node.args.items():
        if value and name.rstrip("_") not in allowed:
            raise unsupported(_CLAUSES.get(name, name.rstrip("_").upper()))


def parse_select(sql: object, dialect: str) -> exp.Select:
    if not isinstance(sql, str):
        raise QueryError(f"the query must be SQL text, not {type(sql).__name__}")
    try:
        statements = [
            s for s in sqlglot.parse(sql, read=dialect) if s and not isinstance(s, exp.Semicolon)
        ]
    except (sqlglot.errors.SqlglotError, RecursionError) as error:
        details = getattr(error, "errors", None)
        place = (
            "{description} at line {line}, column {col}".format(**details[0]) if details else error
        )
        raise QueryError(f"can't parse the SQL: {place}") from None
    if len(statements) != 1:
        raise QueryError(f"only one SELECT is accepted, not {len(statements)} statements")
    select: Any = statements[0]
    while isinstance(select, exp.Subquery) and not select.args.get("limit"):
        select = select.this
    if not isinstance(select, exp.Select):
        kind = select.name if isinstance(select, exp.Command) else select.key
        raise QueryError(f"only one SELECT is accepted, and {kind.upper()} is not supported")
    refuse_clauses(select, "expressions", "from", "joins", "where")
    for call in select.find_all(exp.Func):
        if (call.name if isinstance(call, exp.Anonymous) else call.sql_name()).lower() in _VOLATILE:
            raise unsupported("a function whose value changes from call to call", call)
    if select.find(exp.Placeholder, exp.Parameter):
        raise unsupported("a parameter")
    if dialect == "sqlite":
        # SQLite keeps dates as text, and would cast '2014-09-11' to the number 2014.
        for cast in list(select.find_all(exp.Cast)):
            if cast.this.is_string and cast.to.is_type(*exp.DataType.TEMPORAL_TYPES):
                cast.replace(cast.this)
    return select


class FromItem(NamedTuple):
    """A table in a FROM clause. `mark` is the unique qualifier that its columns are given."""

    mark: str
    alias: str
    relation: Relation

    def column(self, name: str) -> exp.Column:
        return exp.column(name, self.mark, quoted=True)

    def as_table(self) -> exp.Table:
        alias = exp.TableAlias(this=exp.to_identifier(self.mark, quoted=True))
        return exp.Table(this=exp.Var(this=self.relation.sql), alias=alias)


class Scope:
    """`merged` has the columns that USING has made one with an earlier table's."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.sources: dict[str, FromItem] = {}
        self.merged: set[tuple[str, str]] = set()

    def _spelt(self, identifier: Any) -> str:
        fold = self._engine.dialect == "postgres" and not identifier.args.get("quoted")
        return str(identifier.name.lower() if fold else identifier.name)

    def add(self, table: Any) -> FromItem:
        if not isinstance(table, exp.Table) or not isinstance(table.this, exp.Identifier):
            raise unsupported(
                "a subquery, a function or a bracketed join in FROM (use a view)", table
            )
        refuse_clauses(table, "this", "db", "alias")
        if table.alias_column_names:
            raise unsupported("renaming columns in FROM", table)
        schema = self._spelt(table.args["db"]) if table.db else None
        relation = self._engine.relation(self._spelt(table.this), schema)
        source = FromItem(f"_t{len(self.sources)}", table.alias_or_name, relation)
        self.sources[source.mark] = source
        return source

    def find(
        self, identifier: Any, scope: Sequence[FromItem], qualifier: str = ""
    ) -> exp.Column | None:
        name = self._spelt(identifier)
        tables = [s for s in scope if not qualifier or s.alias.lower() == qualifier.lower()]
        found = []
        for source in tables:
            columns = source.relation.columns
            for column in (
                [name] if name in columns else [c for c in columns if c.lower() == name.lower()]
            ):
                if qualifier or (source.mark, column) not in self.merged:
                    found.append(source.column(column))
        if len(found) > 1:
            raise QueryError(f"the column {identifier.name!r} is ambiguous; name its table")
        if qualifier and tables and not found:
            known = ", ".join(tables[0].relation.columns[:30])
            raise QueryError(f"{qualifier} has no column {identifier.name!r}; it has {known}")
        return found[0] if found else None

    def resolve(self, node: Any, scopes: Sequence[Sequence[FromItem]]) -> Any:
        """`node`, with each column qualified by its table's mark. Inner scopes come first."""
        holder = exp.Paren(this=node)
        pending: list[tuple[Any, Sequence[Sequence[FromItem]]]] = [(node, scopes)]
        while pending:
            current, visible = pending.pop()
            if isinstance(current, exp.Select):
                visible = [self._enter(current), *visible]
            elif isinstance(current, exp.AggFunc | exp.Window) and visible is scopes:
                if not (isinstance(current, exp.Min | exp.Max) and current.expressions):
                    raise unsupported("an aggregate or a window in a condition", current)
            elif isinstance(current, exp.Column) and not current.is_star:
                options = (self.find(current.this, scope, current.table) for scope in visible)
                if not (column := next(filter(None, options), None)):
                    raise QueryError(f"no table in scope has the column {current.sql()}")
                current.replace(column)
                continue
            pending += ((child, visible) for child in current.iter_expressions())
        return holder.this

    def _enter(self, select: exp.Select) -> list[FromItem]:
        if select.ctes:
            raise unsupported("WITH")
        scope = []
        for table in tables_of(select):
            scope.append(self.add(table))
            table.replace(scope[-1].as_table())
        for star in [e for e in select.expressions if isinstance(e, exp.Column) and e.is_star]:
            star.replace(exp.Star())
        return scope


def tables_of(select: exp.Select) -> list[Any]:
    clause = select.args.get("from_") or select.args.get("from")
    return [item.this for item in (clause, *select.args.get("joins", [])) if item] if clause else []


def marks_in(node: Any) -> set[str]:
    """The tables that an expression depends on: those of its columns, less its subqueries' own."""
    used, own = set(), set()
    for part in node.walk():
        if isinstance(part, exp.Column):
            used.add(part.table)
        elif isinstance(part, exp.Table):
            own.add(part.alias)
    return used - own


def readable(node: Any, sources: Sequence[FromItem]) -> Any:
    """With the user's aliases in place of the marks, for a message."""
    aliases, node = {source.mark: source.alias for source in sources}, node.copy()
    for column in list(node.find_all(exp.Column)):
        column.replace(exp.column(column.name, aliases.get(column.table)))
    return node
