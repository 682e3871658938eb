"""Read the FROM and WHERE of a SELECT as items, with its plain subqueries and views folded in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._model import Relation
from subcount.joins.sql._conditions import Condition, ConditionReader, comparison, is_known
from subcount.joins.sql._fragments import WHOLE_ROW, Fragment, FromItem, Ref
from subcount.joins.sql._names import Output, Resolver, Scopes, Visible, WholeRow
from subcount.joins.sql._statement import (
    Span,
    first_in_brackets,
    has_star_in_conditions,
    other_clause,
    refuse_clauses,
    tables_of,
    unsupported,
)
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI

PLAIN_CLAUSES = ("expressions", "from", "joins", "where", "with")
_JOIN_WORDS = {"NATURAL", "LEFT", "RIGHT", "INNER", "OUTER", "CROSS", "SEMI", "ANTI"}
# Any other function in a select list may return a set, or aggregate, and so change the rows.
_SCALAR = (
    *(exp.Abs, exp.Case, exp.Cast, exp.Coalesce, exp.Concat, exp.Connector, exp.DateTrunc),
    *(exp.Extract, exp.If, exp.Length, exp.Lower, exp.Month, exp.Nullif, exp.Round, exp.Substring),
    *(exp.TimestampTrunc, exp.Trim, exp.Upper, exp.Year),
)


class Item(NamedTuple):
    """An INNER item is a table, or just conditions. Any other joins what is `inside` it by them."""

    role: int = INNER
    source: FromItem | None = None
    conditions: Sequence[Condition] = ()
    inside: Sequence[Item] = ()

    def sources(self) -> list[FromItem]:
        own = [self.source] if self.source else []
        return own + [source for item in self.inside for source in item.sources()]

    def all_conditions(self) -> Iterator[Condition]:
        yield from self.conditions
        for item in self.inside:
            yield from item.all_conditions()


class Block(NamedTuple):
    """`outputs` are what ``*`` stands for."""

    items: list[Item]
    scope: list[Visible]
    outputs: list[Output]


class BlockReader:
    """`folded` has the ids of the SELECTs that have become part of another's block."""

    def __init__(self, names: Resolver) -> None:
        self.names, self._statement = names, names.statement
        self.folded: set[int] = set()

    def read(self, select: exp.Select, left_out: list[str] | None = None) -> Block:
        """A block that is left to the database as one table has nothing in its scope.

        If `left_out` is given, a subquery's conditions on unknown columns go there, as text.
        """
        if "FROM" not in self._statement.clauses(select):
            raise QueryError("a query must have some tables")
        earlier = set(self.folded)
        if not has_star_in_conditions(select):
            with suppress(WholeRow):
                return self._read(select, (), False, left_out)
        self.folded = earlier
        return Block(self.as_one_table(select), [], [])

    def _read(
        self, select: exp.Select, outer: Scopes, is_optional: bool, left_out: list[str] | None
    ) -> Block:
        """`is_optional` says that an outer join may put NULLs in place of its rows."""
        clauses, first = self._statement.clauses(select), select.args["from_"].this
        joins = select.args.get("joins") or []
        block = self._from_clause(select, first, joins, clauses["FROM"], outer, is_optional)
        scopes = [block.scope, *(outer or [self._named_in_where(select, block)])]
        where = clauses.get("WHERE")
        for span in self._parts(where) if where else ():
            try:
                item = self._as_semi_join(select, span, scopes)
                block.items.append(item or Item(conditions=self._conditions(select, span, scopes)))
            except QueryError:
                if left_out is None or not select.parent_select:
                    raise
                left_out.append(" ".join(self._statement.text(span).split()))
        return block

    def _named_in_where(self, select: exp.Select, block: Block) -> list[Visible]:
        """DuckDB and SQLite let WHERE use the names that the select list gives."""
        names, where = self.names, select.args.get("where")
        aliases = {output.alias.lower() for output in select.expressions} - {""}
        if not (where and aliases) or select.parent_select or names.engine.dialect == "postgres":
            return []
        wanted = {
            column.name.lower()
            for column in where.find_all(exp.Column)
            if not column.table and column.name.lower() in aliases
        }
        outputs = [
            Output(output.alias, names.fragment(span, [block.scope], select))
            for output, span in zip(
                select.expressions, self._statement.outputs(select), strict=True
            )
            if output.alias.lower() in wanted
            and not output.find(exp.AggFunc, exp.Window)
            and not any(o.name.lower() == output.alias.lower() for o in block.outputs)
        ]
        return [Visible("", outputs)]

    def as_one_table(self, select: exp.Select, counted: Span | None = None) -> list[Item]:
        """Leave the FROM and WHERE to the database, and keep rows where `counted` is not NULL."""
        names, clauses = self.names, self._statement.clauses(select)
        rows = range(clauses["FROM"].start, clauses.get("WHERE", clauses["FROM"]).stop)
        value = names.fragment(counted, [], select).render() if counted else "1"
        tables = names.fragment(rows, [], select).render()
        relation = names.derived(f"(SELECT {value} AS v FROM {tables})")
        if len(relation.columns) > 1:
            raise unsupported("a COUNT of several columns", value)
        source = names.new_item(" + ".join(map(names.alias_of, tables_of(select))), relation)
        known = is_known(Fragment.of(Ref(source.mark, relation.columns[0])), names.engine.dialect)
        return [Item(source=source), Item(conditions=[known] if counted else [])]

    def _parts(self, span: Span) -> Iterator[Span]:
        parts = self._statement.split(span := self._statement.bare(span), ["AND"])
        if len(parts) == 1 or len(self._statement.split(span, ["OR"])) > 1:
            yield span
        else:
            yield from (inner for part in parts for inner in self._parts(part))

    def _conditions(self, select: exp.Select, span: Span, scopes: Scopes) -> list[Condition]:
        return ConditionReader(self._statement, self.names.reader(scopes, select)).conjuncts(span)

    def _from_clause(
        self, select: Any, first: Any, joins: Any, span: Span, outer: Scopes, is_optional: bool
    ) -> Block:
        """Read a whole FROM clause, or a join in brackets within it."""
        statement = self._statement

        def read(table: Any, own: Span, is_optional: bool) -> Block:
            if not (inner := first_in_brackets(table)):
                return self._table(table, own, is_optional)
            refuse_clauses(table, "this", "alias", "joins")
            inside, rest = statement.bracket(own.start)[1:-1], inner.args.get("joins") or []
            block = self._from_clause(select, inner, rest, inside, outer, is_optional)
            return self._under_alias(block, [table]) if table.alias else block

        spans = statement.split(span, [",", "JOIN"])
        is_optional |= any(join.side == "RIGHT" for join in joins)
        chain = read(first, spans[0], is_optional)
        if len(spans) != len(joins) + 1:
            raise unsupported("this form of FROM", statement.text(span))
        # A comma binds less tightly than JOIN, so `chain` is what has come since the last one.
        done = Block([], [], [])
        for join, own in zip(joins, spans[1:], strict=True):
            refuse_clauses(join, "this", "on", "using", "side", "kind", "method")
            words = [word for word in (join.method, join.side, join.kind) if word]
            if not {*words} <= _JOIN_WORDS or words == ["OUTER"] or words[:2] in _BACKWARDS:
                raise unsupported(f"{' '.join(words)} JOIN")
            new = read(join.this, own, is_optional or bool(join.side))
            for alias in filter(None, (visible.alias for visible in new.scope)):
                if any(self.names.is_same(v.alias, alias) for v in done.scope + chain.scope):
                    raise QueryError(f"two tables are both called {alias}; give one an alias")
            if statement.words[own.start - 1] == "," and statement.dialect != "sqlite":
                done, chain = _beside(done, chain), new
                continue
            while statement.words[own[-1]] in {*_JOIN_WORDS, "FULL", "ASOF", "POSITIONAL"}:
                own = own[:-1]
            scopes = [done.scope + chain.scope + new.scope, *outer]
            on = statement.split(own, ["ON"])[1:]
            conditions = self._conditions(select, on[0], scopes) if on else []
            chain = self._joined(join, chain, new, conditions)
        return _beside(done, chain)

    def _joined(self, join: Any, left: Block, right: Block, on: list[Condition]) -> Block:
        names = self.names
        using = [names.spelt(getattr(n, "parts", [n])[-1]) for n in join.args.get("using") or []]
        if join.method:
            using = [o.name for o in right.outputs if names.find(o.name, _together(left))]
        merged, hidden = [], []
        for name in using:
            pair = [
                names.find(name, _together(side)) or names.find(name, _together(side), "", False)
                for side in (left, right)
            ]
            if not (pair[0] and pair[1]):
                known = ", ".join(o.name for o in (right if pair[0] else left).outputs[:30])
                raise QueryError(f"USING needs the column {name!r} on both sides; one has {known}")
            on.append(comparison("=", pair[0].value, pair[1].value))
            merged.append(pair[1] if join.side == "RIGHT" else pair[0])
            hidden.append(pair[0] if join.side == "RIGHT" else pair[1])
        if join.kind in ("SEMI", "ANTI"):
            factor = Item(SEMI if join.kind == "SEMI" else ANTI, None, on, right.items)
            return left._replace(items=[*left.items, factor])
        kept, other = (right, left) if join.side == "RIGHT" else (left, right)
        added = (
            [Item(LEFT, None, on, other.items)]
            if join.side
            else [*other.items, Item(conditions=on)]
        )
        scope = [
            Visible(alias, [o._replace(is_listed=False) if o in hidden else o for o in own], row)
            for alias, own, row in left.scope + right.scope
        ]
        rest = [o for o in left.outputs + right.outputs if o not in merged + hidden]
        return Block([*kept.items, *added], scope, merged + rest)

    def _table(self, table: Any, span: Span, is_optional: bool) -> Block:
        names, alias = self.names, self.names.alias_of(table)
        renamed, relation, block = [table], None, None
        if isinstance(table, exp.Values) or isinstance(table.this, exp.Values):
            if self._statement.words[span.start] != "(":
                raise unsupported("VALUES without brackets")
        elif isinstance(table, exp.Subquery) and isinstance(table.unnest(), exp.Query):
            refuse_clauses(table, "this", "alias", "joins")
            block = self._folded(table.this, is_optional)
        elif isinstance(table, exp.Table) and isinstance(table.this, exp.Identifier):
            # An INDEXED BY can't change the rows, so it is left out.
            refuse_clauses(table, "this", "db", "catalog", "alias", "indexed", "joins")
            if part := names.definition(table):
                renamed.insert(0, part)
                block = None if names.is_recursive(part) else self._folded(part.this, is_optional)
            else:
                block = self._opened(names.relation(table), alias, is_optional)
            relation = None if block else names.relation(table)
        elif not (isinstance(table, exp.Table) and (relation := names.called(table))):
            raise unsupported("a function or LATERAL in FROM", table.sql())
        if block:
            return self._under_alias(block, renamed)
        if not relation:
            text = names.fragment(self._statement.bracket(span.start), [], table)
            relation = names.derived(text.render())
        item, system = names.new_item(alias, relation), names.system_columns(relation)
        outputs = [
            Output(name, Fragment.of(Ref(item.mark, name)), name not in system, name in system)
            for name in dict.fromkeys((*relation.columns, *system))
        ]
        items = [Item(source=item)]
        if isinstance(table.this, exp.Anonymous):
            items.append(Item(conditions=self._arguments(table, span, item)))
        is_unchanged = relation.is_named and not (is_optional or table.alias_column_names)
        row = Fragment.of(Ref(item.mark, WHOLE_ROW)) if is_unchanged else None
        return self._under_alias(Block(items, [], outputs), renamed, row)

    def _under_alias(self, block: Block, renamed: list[Any], row: Fragment | None = None) -> Block:
        """Each of `renamed` may name the columns anew, and the last has the alias."""
        outputs, alias = list(block.outputs), self.names.alias_of(renamed[-1])
        for node in renamed:
            for at, name in enumerate(node.args["alias"].columns if node.alias else []):
                if at >= sum(output.is_listed for output in outputs):
                    raise QueryError(f"{alias} is given more column names than it has columns")
                outputs[at] = outputs[at]._replace(name=self.names.spelt(name))
        listed = [output for output in outputs if output.is_listed]
        return Block(block.items, [Visible(alias, outputs, row)], listed)

    def _opened(self, view: Relation, alias: str, is_optional: bool) -> Block | None:
        """A view that only joins and filters is read as its definition would be."""
        if not (inner := self.names.inside(view, alias)):
            return None
        block = BlockReader(inner)._folded(inner.statement.tree, is_optional)
        if not block or len(block.outputs) != len(view.columns):
            return None
        self.names.opened[view], (first, *rest) = inner, block.items
        if first.source and not any(item.sources() for item in rest):
            first = first._replace(source=first.source._replace(alias=self.names.shown(alias)))
        pairs = zip(block.outputs, view.columns, strict=True)
        return Block([first, *rest], [], [output._replace(name=name) for output, name in pairs])

    def _arguments(self, table: exp.Table, span: Span, item: FromItem) -> list[Condition]:
        """In SQLite, ``docs('red')`` means that the first hidden column of docs equals 'red'."""
        statement = self._statement
        if table.this.find(exp.Column):
            raise unsupported("a table whose arguments name columns", table.sql(statement.dialect))
        inside = statement.bracket(statement.words.index("(", span.start))[1:-1]
        texts = map(statement.text, statement.split(inside, [","]) if inside else [])
        return [
            comparison("=", Fragment.of(Ref(item.mark, name)), Fragment.of(text))
            for name, text in zip(item.relation.hidden, texts, strict=False)
        ]

    def _folded(self, select: Any, is_optional: bool) -> Block | None:
        """A subquery that only joins and filters. The database runs any other, like a view."""
        while isinstance(select, exp.Subquery) and not other_clause(select, "this"):
            select = select.this
        if not isinstance(select, exp.Select) or other_clause(select, *PLAIN_CLAUSES, "order"):
            return None
        if has_star_in_conditions(select) or not tables_of(select):
            return None
        values = [output.unalias() for output in select.expressions]
        if not all(is_plain(value, is_optional) for value in values):
            return None
        if (order := select.args.get("order")) and not is_plain(order, False):
            return None
        earlier = set(self.folded)
        try:
            block = self._read(select, (), is_optional, None)
            outputs = list(self._outputs(select, block))
        except QueryError:
            self.folded = earlier
            return None
        self.folded.add(id(select))
        return block._replace(outputs=outputs)

    def _outputs(self, select: exp.Select, block: Block) -> Iterator[Output]:
        names, statement = self.names, self._statement
        listed = statement.clauses(select).get("SELECT")
        spans = statement.split(listed, [","]) if listed else [statement.whole]
        for output, span in zip(select.expressions, spans, strict=False):
            if isinstance(output, exp.Star):
                yield from block.outputs
                continue
            if output.is_star:
                alias = names.spelt(output.args["table"])
                own = [o for v in block.scope if names.is_same(v.alias, alias) for o in v.outputs]
                if not own:
                    raise QueryError(f"no table is called {alias}")
                yield from (o._replace(is_listed=True) for o in own if not o.is_system)
                continue
            name = output.args["alias"] if isinstance(output, exp.Alias) else output.this
            if not isinstance(name, exp.Identifier) or statement.place(name) != span[-1]:
                raise unsupported("an output with no name")
            if isinstance(output, exp.Alias):
                span = span[: -2 if statement.words[span[-2]] == "AS" else -1]
            span = span[1:] if statement.words[span.start] == "ALL" else span
            yield Output(names.spelt(name), names.fragment(span, [block.scope], select))

    def _as_semi_join(self, select: exp.Select, span: Span, scopes: Scopes) -> Item | None:
        """[NOT] EXISTS, or IN, over a plain selection from one stored table."""
        statement, role = self._statement, SEMI
        while (
            statement.words[span.start] == "NOT" and len(statement.split(span, ["AND", "OR"])) == 1
        ):
            role, span = SEMI + ANTI - role, statement.bare(span[1:])
        *before, last = statement.top(span)
        words = [statement.words[at] for at in before]
        is_in = role == SEMI and words[-1:] == ["IN"] and {*words[:-1]} <= {"", "."}
        if not (is_in or words == ["EXISTS"]) or statement.words[last + 1 : last + 2] != ["SELECT"]:
            return None
        subqueries = (
            s for s in select.args["where"].find_all(exp.Select) if len(tables_of(s)) == 1
        )
        inner = next(
            (s for s in subqueries if statement.clauses(s).get("SELECT", span).start == last + 2),
            None,
        )
        if not inner or other_clause(inner, "expressions", "from", "where"):
            return None
        if has_star_in_conditions(inner):
            return None
        table, plain = tables_of(inner)[0], exp.Star | exp.Column | exp.Literal | exp.Null
        if not (isinstance(table, exp.Table) and isinstance(table.this, exp.Identifier)):
            return None
        if not all(isinstance(o, exp.Column if is_in else plain) for o in inner.expressions):
            return None
        if is_in and (len(inner.expressions) > 1 or inner.is_star):
            return None
        block, conditions = self._read(inner, scopes, False, None), []
        if is_in:
            own = statement.clauses(inner)["SELECT"]
            left = self.names.fragment(range(span.start, before[-1]), scopes, select)
            conditions = [
                comparison("=", left, self.names.fragment(own, [block.scope, *scopes], inner))
            ]
        self.folded.add(id(inner))
        return Item(role, None, conditions, block.items)


_BACKWARDS = (["RIGHT", "SEMI"], ["RIGHT", "ANTI"])


def _beside(first: Block, second: Block) -> Block:
    return Block(
        first.items + second.items, first.scope + second.scope, first.outputs + second.outputs
    )


def _together(block: Block) -> list[Visible]:
    return [Visible("", block.outputs)]


def is_plain(value: Any, is_optional: bool) -> bool:
    """An expression can't stand in for an optional column: it may not be NULL where that is."""
    if value.is_star:
        return not any(value.find(exp.Star).args.values())
    if is_optional or value.is_string or isinstance(value, exp.Null):
        return isinstance(value, exp.Column)
    odd = value.find_all(
        exp.Func, exp.Query, exp.Window, exp.Collate, exp.Star, exp.PositionalColumn
    )
    return all(isinstance(node, _SCALAR) for node in odd)
