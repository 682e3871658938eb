"""One SELECT, both as SQLGlot's tree and as the user's own tokens.

The tree says what the statement means. What goes to the database is always cut from the text, since
SQL written back from a tree doesn't always mean what was parsed.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import sqlglot
from sqlglot import exp

from subcount._errors import QueryError
from subcount._text import decode_utf8

# Some of a statement's tokens.
Span: TypeAlias = range

_CLAUSE_NAMES = {
    "group": "GROUP BY",
    "order": "ORDER BY",
    "locks": "FOR UPDATE",
    "laterals": "LATERAL",
    "windows": "WINDOW",
    "sample": "TABLESAMPLE",
    "match_condition": "ASOF JOIN",
}
_VOLATILE = {
    "rand",
    "random",
    "randomblob",
    "uuid",
    "gen_random_uuid",
    "nextval",
    "clock_timestamp",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}", "CASE": "END"}
_SET_OPERATORS = ("UNION", "EXCEPT", "INTERSECT")
_LATER_CLAUSES = ("GROUP BY", "HAVING", "WINDOW", "QUALIFY", "ORDER BY", "LIMIT", "OFFSET", "FETCH")
_QUERY_STARTS = ("SELECT", "WITH", "FROM", "VALUES", "TABLE")


class Unsupported(QueryError):
    """The SQL may be valid, but it can't be taken apart."""


def unsupported(what: str, where: str = "") -> Unsupported:
    return Unsupported(f"{what} is not supported" + (f": {where:.120}" if where else ""))


def other_clauses(node: Any, *allowed: str) -> list[str]:
    names = (n for n, value in node.args.items() if value and n.rstrip("_") not in allowed)
    return [_CLAUSE_NAMES.get(n, n.rstrip("_").upper()) for n in names]


def other_clause(node: Any, *allowed: str) -> str | None:
    return next(iter(other_clauses(node, *allowed)), None)


def refuse_clauses(node: Any, *allowed: str) -> None:
    if clause := other_clause(node, *allowed):
        raise unsupported(clause)


def first_in_brackets(table: Any) -> Any:
    """Return the first table of a join in brackets, which holds the rest as its joins, or None."""
    inner = table.this if isinstance(table, exp.Subquery) else None
    if isinstance(inner, exp.Subquery):
        is_join = inner.args.get("joins") or inner.alias or first_in_brackets(inner)
        return inner if is_join else None
    return inner if isinstance(inner, exp.Table) else None


def tables_of(select: exp.Select) -> list[Any]:
    """Return all that its FROM names. A join in brackets is among them only if it has an alias."""

    def listed(first: Any, joins: Any) -> Iterator[Any]:
        for table in (first, *(join.this for join in joins or ())):
            inner = first_in_brackets(table)
            if not inner or table.alias:
                yield table
            if inner:
                yield from listed(inner, inner.args.get("joins"))

    clause = select.args.get("from_")
    return list(listed(clause.this, select.args.get("joins"))) if clause else []


def body_of_view(definition: str, dialect: str) -> str:
    """Return what follows the first AS of a CREATE VIEW."""
    try:
        tokens = sqlglot.tokenize(definition, dialect)
    except sqlglot.errors.SqlglotError:
        tokens = []
    ends = (token.end for token in tokens if token.token_type == sqlglot.TokenType.ALIAS)
    return definition[next(ends, len(definition)) + 1 :]


def has_star(node: Any, select: exp.Select) -> bool:
    """Whether an expression of `select` picks columns without naming them.

    ``COLUMNS(...)``, ``#2`` and ``t.*`` do. What they stand for depends on the whole FROM clause.
    """
    stars = node.find_all(exp.Columns, exp.PositionalColumn, exp.Star)
    return any(star.parent_select is select for star in stars)


def has_star_in_conditions(select: exp.Select) -> bool:
    clauses = [*map(select.args.get, ("from_", "where")), *(select.args.get("joins") or [])]
    return any(has_star(clause, select) for clause in clauses if clause)


class Statement:
    """`words` has the keywords and signs in upper case, and "" for each name or literal."""

    def __init__(self, sql: object, dialect: str) -> None:
        if not isinstance(sql, str):
            raise QueryError(f"the query must be SQL text, not {type(sql).__name__}")
        # In an ASCII locale, other letters of a command line arrive as escaped bytes.
        sql = decode_utf8(sql.encode(errors="surrogateescape"))
        self._sql, self.dialect = sql, dialect
        self._tokens, self.tree = _parse(sql, dialect)
        self._nodes = list(self.tree.walk())
        self._refuse_all_but_reading()
        self._starts = {token.start: at for at, token in enumerate(self._tokens)}
        self.words = [
            " ".join(t.text.upper().split()) if sql[t.end] not in "'\"`$" else ""
            for t in self._tokens
        ]
        for name in self.all(exp.Identifier):
            is_quantifier = not name.quoted and name.name.upper() in ("ANY", "ALL", "SOME")
            if (at := self.place(name)) is not None and not is_quantifier:
                self.words[at] = ""
        self._ends: dict[int, int] = {}
        opened: list[int] = []
        for at, word in enumerate(self.words):
            if word in _CLOSERS:
                opened.append(at)
            elif opened and word == _CLOSERS[self.words[opened[-1]]]:
                self._ends[opened.pop()] = at
        filled = [at for at, word in enumerate(self.words) if word != ";"]
        self.whole = range(filled[0], filled[-1] + 1)

    def all(self, *kinds: type) -> list[Any]:
        """As the tree's `find_all`, without walking it again."""
        return [node for node in self._nodes if isinstance(node, kinds)]

    def _refuse_all_but_reading(self) -> None:
        for change in self.all(exp.DML) if isinstance(self.tree, exp.Query) else [self.tree]:
            kind = change.name if isinstance(change, exp.Command) else change.key
            raise QueryError(f"only one SELECT is accepted, and {kind.upper()} is not supported")
        for node in self.all(exp.Func, exp.Placeholder, exp.Parameter, exp.Into, exp.TableSample):
            if isinstance(node, exp.Into | exp.TableSample):
                raise unsupported(node.key.upper())
            if not isinstance(node, exp.Func):
                raise unsupported("a parameter")
            name = node.name if isinstance(node, exp.Anonymous) else node.sql_name()
            order = node.find_ancestor(exp.Order)
            if name.lower() in _VOLATILE and not (order and order.parent is self.tree):
                what = "a function whose value changes from call to call"
                raise unsupported(what, node.sql(self.dialect))

    def place(self, leaf: Any) -> int | None:
        """The token of a name, a star or a literal."""
        return self._starts.get(leaf.meta.get("start"))

    def text(self, span: Span) -> str:
        return self._sql[self._tokens[span[0]].start : self._tokens[span[-1]].end + 1]

    def gap(self, at: int) -> str:
        """The spaces and comments before a token."""
        return self._sql[self._tokens[at - 1].end + 1 : self._tokens[at].start]

    def top(self, span: Span) -> Iterator[int]:
        """The tokens outside any brackets or CASE, and those that open one."""
        at = span.start
        while at < span.stop:
            yield at
            at = self._ends.get(at, at) + 1

    def bracket(self, at: int) -> Span:
        return range(at, self._ends[at] + 1)

    def split(self, span: Span, signs: Container[str]) -> list[Span]:
        if not any(map(signs.__contains__, self.words[span.start : span.stop])):
            return [span]
        cuts, betweens = [span.start - 1], 0
        for at in self.top(span):
            if betweens and self.words[at] == "AND":
                betweens -= 1
            elif self.words[at] in signs:
                cuts.append(at)
            betweens += self.words[at] == "BETWEEN"
        return [range(cut + 1, end) for cut, end in pairwise([*cuts, span.stop])]

    def inside(self, span: Span) -> Span | None:
        """What is in the brackets, if the span is just those and they hold no subquery."""
        if self.words[span.start] != "(" or self.bracket(span.start) != span:
            return None
        words = [self.words[at] for at in self.top(span[1:-1])]
        is_query = not words or words[0] in _QUERY_STARTS
        return None if is_query or {*words} & {*_SET_OPERATORS, *_LATER_CLAUSES} else span[1:-1]

    def bare(self, span: Span) -> Span:
        """Without the brackets that change nothing."""
        while (inner := self.inside(span)) and len(self.split(inner, [","])) == 1:
            span = inner
        return span

    def clauses(self, select: exp.Select) -> dict[str, Span]:
        """What follows SELECT, FROM, WHERE and any later keyword."""
        span = self.span_of(select)
        keywords = ("SELECT", "FROM", "WHERE", *_LATER_CLAUSES)
        cuts = [at for at in self.top(span) if self.words[at] in keywords and self._is_clause(at)]
        found = {self.words[at]: range(at + 1, end) for at, end in pairwise([*cuts, span.stop])}
        if any(bool(select.args.get(a)) != (b in found) for a, b in _ARGUMENTS):
            raise unsupported("this form of SELECT", self.text(span))
        return found

    def outputs(self, select: exp.Select) -> list[Span]:
        """Return the items of the select list, without their aliases or a DISTINCT before them."""
        if not (listed := self.clauses(select).get("SELECT")):
            return []
        if self.words[listed.start : listed.start + 2] == ["DISTINCT", "ON"]:
            listed = range(self.bracket(listed.start + 2).stop, listed.stop)
        elif self.words[listed.start] in ("ALL", "DISTINCT"):
            listed = listed[1:]
        spans = []
        for output, span in zip(select.expressions, self.split(listed, [","]), strict=False):
            if isinstance(output, exp.Alias) and self.words[span.start + 1] == ":":
                span = span[2:]  # DuckDB's ``name: value``.
            elif isinstance(output, exp.Alias):
                span = span[: -2 if self.words[span[-2]] == "AS" else -1]
            spans.append(span)
        return spans

    def around(self, select: exp.Select) -> tuple[str, str]:
        """Return the statement's text before the select's first clause, and after its last."""
        start = min(span.start for span in self.clauses(select).values()) - 1
        before, after = self.whole[: start - self.whole.start], self.span_of(select).stop
        rest = range(after, self.whole.stop)
        return self.text(before) + " " if before else "", " " + self.text(rest) if rest else ""

    def _is_clause(self, at: int) -> bool:
        return self.words[max(0, at - 2) : at] not in (["IS", "DISTINCT"], ["NOT", "DISTINCT"])

    def span_of(self, select: exp.Select) -> Span:
        """The innermost query around one of its own tokens."""
        own = filter(None, [select.args.get("from_"), *select.expressions])
        leaves = (
            leaf
            for part in own
            for leaf in part.find_all(exp.Identifier, exp.Star, exp.Literal)
            if leaf.find_ancestor(exp.Select, exp.Tuple) is select  # A tuple may be in VALUES.
        )
        anchor = next((at for at in map(self.place, leaves) if at is not None), None)
        if anchor is None:
            raise unsupported("this form of SELECT", select.sql(self.dialect))
        around = [range(at + 1, end) for at, end in self._ends.items() if at < anchor < end]
        for span in (*around, self.whole):
            part = next(p for p in self.split(span, _SET_OPERATORS) if anchor in p)
            words = [self.words[at] for at in self.top(part)]
            if "SELECT" in words or words[0] in _QUERY_STARTS or words[:2] == ["ALL", "FROM"]:
                return part
        return self.whole

    def respelt(self) -> str:
        """As SQLGlot would write it, for a database that doesn't take it as it is."""
        tree = self.tree.copy()
        # SQLite keeps dates as text, and would cast '2014-09-11' to the number 2014.
        for cast in list(tree.find_all(exp.Cast)) if self.dialect == "sqlite" else []:
            if cast.this.is_string and cast.to.is_type(*exp.DataType.TEMPORAL_TYPES):
                cast.replace(cast.this)
        return str(tree.sql(self.dialect, comments=False))


_ARGUMENTS = (("from_", "FROM"), ("where", "WHERE"))


def _parse(sql: str, dialect: str) -> tuple[list[Any], Any]:
    language = sqlglot.Dialect.get_or_raise(dialect)
    try:
        tokens = language.tokenize(sql)
        trees = language.parser().parse(list(tokens), sql)
    except (sqlglot.errors.SqlglotError, RecursionError) as error:
        details = getattr(error, "errors", None)
        place = (
            "{description} at line {line}, column {col}".format(**details[0]) if details else error
        )
        raise QueryError(f"can't parse the SQL: {place}") from None
    statements = [tree for tree in trees if tree and not isinstance(tree, exp.Semicolon)]
    if len(statements) != 1:
        raise QueryError(f"only one SELECT is accepted, not {len(statements)} statements")
    return tokens, statements[0]
