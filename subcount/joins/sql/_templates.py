"""The clauses that follow a query's grouping, with slots for its group keys and its aggregates.

Once the slots are filled from a table of groups, the database evaluates these clauses itself. So
HAVING, ORDER BY, LIMIT and the select list keep their meaning, whatever they hold.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins.sql._aggregates import Aggregates
from subcount.joins.sql._conditions import SIGNS
from subcount.joins.sql._fragments import Fragment
from subcount.joins.sql._names import Resolver, Visible
from subcount.joins.sql._statement import Span, unsupported

KEY, AGGREGATE = "key", "aggregate"
FUNCTIONS = ("COUNT", "SUM", "AVG")
# These bind less tightly than any arithmetic, so what lies between two of them is an expression.
_DELIMITERS = {",", "AND", "OR", "NOT", "IS", "IN", "AS", "ASC", "DESC", "NULLS", "BETWEEN", *SIGNS}
_DELIMITERS |= {"WHEN", "THEN", "ELSE", "ORDER BY", "PARTITION BY"}
_GROUPING_LISTS = ("ROLLUP", "CUBE", "GROUPING SETS")
_QUOTED = re.compile(r"""('(?:[^']|'')*'|"(?:[^"]|"")*"|\$\w*\$.*\$\w*\$)""", re.S)


class Slot(NamedTuple):
    """It stands for the KEY or the AGGREGATE with this number."""

    kind: str
    number: int


Template: TypeAlias = list[str | Slot]


def fill(template: Template, text_of: Callable[[Slot], str]) -> str:
    return "".join(part if isinstance(part, str) else text_of(part) for part in template)


def aggregates_in(template: Template) -> list[int]:
    slots = (part for part in template if isinstance(part, Slot))
    return sorted({number for kind, number in slots if kind == AGGREGATE})


def _separated(templates: Sequence[Template]) -> Template:
    return [part for own in templates for part in (", ", *own)][1:]


def _normal(value: Fragment) -> tuple[object, ...]:
    """The same for expressions that differ only in spaces, or in the case of unquoted words."""
    return tuple(
        "".join(
            own if at % 2 else "".join(own.lower().split())
            for at, own in enumerate(_QUOTED.split(part))
        )
        if isinstance(part, str)
        else part
        for part in value.parts
    )


class TemplateReader:
    """GROUP BY must be read first, since that finds the `keys`."""

    def __init__(
        self, names: Resolver, select: exp.Select, scope: list[Visible], aggregates: Aggregates
    ) -> None:
        self._names, self._statement, self._words = names, names.statement, names.statement.words
        self._select, self._scope, self._aggregates = select, scope, aggregates
        self._read = names.reader([scope], select)
        self.outputs = self._statement.outputs(select)
        self.keys: list[Fragment] = []
        self.dependent: list[Slot] = []  # Keys that GROUP BY leaves out, since others fix them.
        self._open_aliases: set[Span] = set()

    def group_by(self, span: Span) -> Template:
        if self._words[span.start : span.stop] == ["ALL"]:
            pairs = zip(self._select.expressions, self.outputs, strict=True)
            spans = [own for node, own in pairs if self._is_plain_key(node)]
            return _separated([[self._key(self._read(own))] for own in spans]) or ["()"]
        return _separated([self._grouping(own) for own in self._statement.split(span, [","])])

    def _is_plain_key(self, output: exp.Expression) -> bool:
        """Whether GROUP BY ALL takes it: it has a column of the join, and no aggregate."""
        names = (own.name for own in output.find_all(exp.Column) if not own.table)
        if any(self._output_named(name) and not self._is_column(name) for name in names):
            raise unsupported("GROUP BY ALL with one output in another")
        return bool(output.find(exp.Column)) and not output.find(exp.AggFunc, exp.Window)

    def _grouping(self, span: Span) -> Template:
        statement = self._statement
        listed = span[1:] if self._words[span.start] in _GROUPING_LISTS else span
        if self._words[listed.start : listed.stop] == ["(", ")"]:
            return ["()"]
        if inside := statement.inside(listed):
            members = [self._grouping(own) for own in statement.split(inside, [","])]
            return [statement.text(range(span.start, inside.start)), *_separated(members), ")"]
        is_column = len(span) == 1 and self._is_column(self._name_at(span.start))
        return [self._key(self._read(span if is_column else self._as_output(span) or span))]

    def _key(self, value: Fragment) -> Slot:
        if not (slot := self._slot_of(value)):
            slot = Slot(KEY, len(self.keys))
            self.keys.append(value)
        return slot

    def _slot_of(self, value: Fragment) -> Slot | None:
        forms = _normal(value), _normal(Fragment.of("(", value, ")"))
        for at, key in enumerate(self.keys):
            if _normal(key) in forms or _normal(key.operand()) in forms:
                return Slot(KEY, at)
        return None

    def _name_at(self, at: int) -> str:
        column = self._names.column_at(at)
        return self._names.spelt(column.this) if column and not column.table else ""

    def _is_column(self, name: str) -> bool:
        try:
            return bool(name and self._names.find(name, self._scope))
        except QueryError:  # Several tables have it.
            return True

    def _output_named(self, name: str, by_alias: bool = True) -> Span | None:
        """Unless only `by_alias`, an output that is just a column also has that column's name."""
        for node, span in zip(self._select.expressions, self.outputs, strict=True):
            is_named = isinstance(node, exp.Column) and not by_alias
            own = node.this if is_named else node.args.get("alias")
            if name and own and self._names.is_same(self._names.spelt(own), name):
                return span
        return None

    def _as_output(self, span: Span) -> Span | None:
        """Return the output that a whole item of GROUP BY or ORDER BY names or numbers, if any."""
        if len(span := self._statement.bare(span)) != 1:
            return None
        if (word := self._words[span.start]).isdecimal():
            return self.outputs[int(word) - 1]
        name = self._name_at(span.start)
        return self._output_named(name) or self._output_named(name, by_alias=False)

    def order_by(self, span: Span) -> Iterator[tuple[Template, str]]:
        """Yield each expression, and the words after it that say how it sorts."""
        statement = self._statement
        for item in statement.split(span, [","]):
            value = statement.split(item, ["ASC", "DESC", "NULLS", "USING", "COLLATE"])[0]
            manner = statement.text(item[len(value) :]) if len(value) < len(item) else ""
            is_all = self._words[value.start : value.stop] == ["ALL"]
            for own in self.outputs if is_all else [self._as_output(value) or value]:
                yield self.expression(own), manner

    def expression(self, span: Span) -> Template:
        """Return the template of an expression, or of a list of them."""
        statement, template = self._statement, Template()
        if slot := self._as_key(span):
            return [slot]
        cuts = [at for at in statement.top(span) if self._words[at] in _DELIMITERS]
        for start, end in zip([span.start - 1, *cuts], [*cuts, span.stop], strict=True):
            piece = range(start + 1, end)
            slot = self._as_key(piece) if cuts else None
            template += [slot] if slot else self._operands(piece)
            if end < span.stop:
                after = statement.gap(end + 1) if end + 1 < span.stop else ""
                template += statement.gap(end), statement.text(range(end, end + 1)), after
        return template

    def _as_key(self, span: Span) -> Slot | None:
        """A constant needs no slot, and a name that is no column's may be an alias."""
        with suppress(QueryError):
            if span and self.keys and (value := self._read(self._statement.bare(span))).marks:
                return self._slot_of(value)
        return None

    def _operands(self, span: Span) -> Template:
        template, at = Template(), span.start
        while at < span.stop:
            own, after = self._operand(at)
            template += [self._statement.gap(at)] * (at > span.start) + own
            at = after
        return template

    def _operand(self, at: int) -> tuple[Template, int]:
        """Return the template of what starts at this token, and the token after it."""
        statement, words = self._statement, self._words
        text, is_call = statement.text(range(at, at + 1)), words[at + 1 : at + 2] == ["("]
        if column := self._names.column_at(at):
            span = range(at, at + 2 * len(column.parts) - 1)
            return self._column(span), span.stop
        if is_call and words[at] in FUNCTIONS and (found := self._aggregate(at)):
            return found
        if words[at] not in ("(", "[", "{", "CASE"):
            call = range(at, statement.bracket(at + 1).stop if is_call else at)
            return ([slot], call.stop) if (slot := self._as_key(call)) else ([text], at + 1)
        span = statement.bracket(at)
        if words[at] == "CASE" and (slot := self._as_key(span)):
            return [slot], span.stop
        if words[at + 1] in ("SELECT", "WITH", "FROM", "VALUES"):
            if (subquery := self._read(span)).marks:
                raise unsupported("a subquery that uses the groups", statement.text(span))
            return [subquery.render()], span.stop
        inside = self.expression(span[1:-1])
        return [text, " ", *inside, " ", statement.text(span[-1:])], span.stop

    def _column(self, span: Span) -> Template:
        if slot := self._as_key(span):
            return [slot]
        dialect, name = self._names.engine.dialect, self._name_at(span.start)
        output = self._output_named(name)
        is_alias = dialect == "duckdb" or not self._is_column(name)
        if output and is_alias and output not in self._open_aliases:
            self._open_aliases.add(output)
            template = ["(", *self.expression(output), ")"]
            self._open_aliases.remove(output)
            return template
        if not (value := self._read(span)).marks:
            return [value.render()]
        # PostgreSQL has accepted the statement, so a primary key among these must fix the column.
        if dialect == "postgres" and self.keys and all(key.is_column for key in self.keys):
            self.dependent.append(self._key(value))
            return [self.dependent[-1]]
        raise unsupported(
            "a column outside GROUP BY, COUNT, SUM and AVG",
            self._statement.text(next((own for own in self.outputs if span.start in own), span)),
        )

    def _aggregate(self, at: int) -> tuple[Template, int] | None:
        """Return None for a window function, which the database computes over the groups."""
        statement, words = self._statement, self._words
        call = statement.bracket(at + 1)
        end, test = call.stop, None
        if words[end : end + 2] == ["FILTER", "("]:
            test = statement.bracket(end + 1)[1:-1]
            end, test = test.stop + 1, test[words[test.start] == "WHERE" :]
        if words[end : end + 1] == ["OVER"]:
            return None
        inside = call[1:-1][words[call.start + 1] == "ALL" :]
        own = [words[token] for token in statement.top(inside)]
        odd = [*{*own[:1]} & {"DISTINCT"}, *{*own} & {"ORDER BY", ","}]
        if odd:
            raise unsupported(f"{words[at]}({odd[0]} ...)", statement.text(range(at, end)))
        value = None if own in ([], ["*"]) else self._read(statement.bare(inside))
        number = self._aggregates.add(words[at], value, self._read(test) if test else None)
        return [Slot(AGGREGATE, number)], end
