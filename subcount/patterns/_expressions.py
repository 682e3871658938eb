"""The SQL expressions of `where` and `value`, parsed and tied to a pattern's vertices and edges.

An *element* is a vertex or an edge of the pattern. The vertices are numbered first, and then the
edges. A *field* is something that an element has, such as its id, its time or an attribute.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, TypeAlias

import sqlglot
from sqlglot import exp

from subcount._errors import OptionError, PatternError, pointing_at

EXAMPLES = {"where": "y.amount >= 0.9 * x.amount AND a.id = 'acme'", "value": "x.amount * y.amount"}
# The operators whose operands may come in any order, and the comparisons that mirror others.
_COMMUTING = exp.And, exp.Or, exp.Add, exp.Mul
_SYMMETRIC = exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ
_MIRRORED: dict[type, str] = {exp.GT: "lt", exp.GTE: "lte"}
_NOT_OF_ONE_MATCH = (
    *(exp.Query, exp.AggFunc, exp.Window, exp.Explode, exp.Unnest, exp.Rand, exp.Uuid),
    *(exp.Star, exp.Columns, exp.Alias, exp.PositionalColumn, exp.Placeholder, exp.Parameter),
)


class Field(NamedTuple):
    element: int
    name: str


class Form(NamedTuple):
    """A node of an expression, as expressions are compared.

    Attributes:
        text: Its operator or constant, or the name of its field.
        parts: Its operands, each with its place. Those that may change places have the same.
        element: For a field, whose it is.
    """

    text: str
    parts: tuple[tuple[str, Form], ...] = ()
    element: int | None = None


Node: TypeAlias = Any  # SQLGlot's base class has changed its name between versions.


@dataclass(frozen=True)
class Expression:
    """`text` is as SQLGlot writes it. Each column of the `tree` has its `Field` in its `meta`."""

    text: str
    tree: Node = field(compare=False, repr=False)

    @classmethod
    def of(cls, tree: Node) -> Expression:
        tree = tree.unnest()
        return cls(tree.sql("duckdb"), tree)

    @cached_property
    def fields(self) -> list[Field]:
        return list(dict.fromkeys(filter(None, map(field_of, self.tree.find_all(exp.Column)))))

    @cached_property
    def elements(self) -> frozenset[int]:
        return frozenset(own.element for own in self.fields)

    @cached_property
    def form(self) -> Form:
        return _form_of(self.tree)

    def conjuncts(self) -> list[Expression]:
        """Return the conditions that must all hold for this one to."""
        return list(map(Expression.of, _operands(self.tree, exp.And)))

    def pinned_ids(self) -> list[str] | None:
        """If this says that a vertex's id is one of a few constants, return them as text."""
        tree = self.tree
        if isinstance(tree, exp.EQ):
            sides = sorted((tree.left, tree.right), key=lambda own: field_of(own) is None)
        elif isinstance(tree, exp.In):
            sides = [tree.this, *tree.expressions]
        else:
            return None
        is_id = (own := field_of(sides[0])) is not None and own.name.lower() == "id"
        are_plain = all(isinstance(side, exp.Literal) for side in sides[1:])
        return [side.name for side in sides[1:]] if is_id and are_plain and sides[1:] else None


def field_of(node: Node) -> Field | None:
    node = node.unnest()
    return node.meta.get("field") if isinstance(node, exp.Column) else None


def _operands(node: Node, kind: Any) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        own = waiting.pop().unnest()
        if isinstance(own, kind):
            waiting += own.expression, own.this
        else:
            yield own


def _form_of(node: Node) -> Form:
    node = node.unnest()
    if field := field_of(node):
        return Form(field.name.lower(), element=field.element)
    key, operands = node.key, list[tuple[str, Any]]()
    if type(node) in _COMMUTING:
        operands = [("", own) for own in _operands(node, type(node))]
    elif type(node) in _SYMMETRIC:
        operands = [("", node.this), ("", node.expression)]
    elif type(node) in _MIRRORED:
        key = _MIRRORED[type(node)]
        operands = [("this0", node.expression), ("expression0", node.this)]
    else:
        for name, given in node.args.items():
            listed = given if isinstance(given, list) else [given]
            operands += [(f"{name}{at}", own) for at, own in enumerate(listed) if own]
    # Constants become part of the text, so that a long list of them stays one node.
    parts, constants = [], []
    for place, own in operands:
        form = _form_of(own) if hasattr(own, "args") else Form(str(own))
        if form.parts or form.element is not None:
            parts.append((place, form))
        else:
            constants.append((place, form.text))
    return Form(f"{key}{sorted(constants)}", tuple(parts))


def parse_expression(option: str, text: Any, names: Sequence[str | None]) -> Expression:
    """Parse `where` or `value`. `names` has each element's name, or None."""
    if not isinstance(text, str) or not text.strip():
        raise OptionError(
            f"{option} must be a SQL expression such as {EXAMPLES[option]!r}, not {text!r:.80}"
        )
    return _Parser(option, text, names).parse()


class _Parser:
    def __init__(self, option: str, text: str, names: Sequence[str | None]) -> None:
        self._option, self._text, self._names = option, text, names

    def parse(self) -> Expression:
        tree = self._tree()
        for node in tree.find_all(*_NOT_OF_ONE_MATCH):
            advice = "; value is summed already" * (self._option == "value")
            problem = f"{node.sql('duckdb')!r:.60} is no expression of one match{advice}"
            self._refuse(problem, self._place_of(node))
        for column in tree.find_all(exp.Column):
            column.meta["field"] = Field(self._element_of(column), column.name)
        return Expression.of(tree)

    def _tree(self) -> Node:
        logger = logging.getLogger("sqlglot")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            if sign := re.search(
                r"&&", re.sub(r"'[^']*'", lambda own: " " * len(own[0]), self._text)
            ):
                self._refuse("SQL writes AND, and OR for ||", sign.start())
            return sqlglot.parse_one(self._text, "duckdb", into=exp.Condition)
        except sqlglot.ParseError as error:
            first = error.errors[0] if error.errors else {}
            lines = self._text.split("\n")[: first.get("line", 1) - 1]
            end = sum(map(len, lines)) + len(lines) + first.get("col", 1)
            is_cut_short = "missing" in str(first.get("description")) or "Expecting" in str(first)
            is_at_end = is_cut_short and end >= len(self._text.rstrip())
            start = end if is_at_end else end - len(first.get("highlight") or " ")
            self._refuse(f"the SQL {'ends too soon' if is_at_end else 'goes wrong here'}", start)
        except sqlglot.TokenError:
            quotes = [own.start() for own in re.finditer("['\"]", self._text)]
            self._refuse("a quote or a comment is never closed", quotes[-1] if quotes else 0)
        except RecursionError:
            self._refuse("the expression is nested too deeply", 0)
        finally:
            logger.disabled = was_disabled

    def _element_of(self, column: Node) -> int:
        owner, names = column.table, self._names
        known = ", ".join(name for name in names if name is not None)
        if not owner or column.db:
            advice = f"Write it after the name of a vertex or an edge ({known}) and a full stop"
            if column.this.args.get("quoted"):
                advice += ", or if it is text, in single quotes"
            elif column.name in names:
                advice = "Say what of it is meant, such as a vertex's id: a.id"
            self._refuse(f"{column.name!r} is no field. {advice}", self._place_of(column))
        alike = [at for at, name in enumerate(names) if name and name.lower() == owner.lower()]
        if owner not in names and len(alike) != 1:
            self._refuse(
                f"the pattern has no vertex or edge {owner!r}. It has {known}; an edge gets a name "
                "in the path syntax, as in (a)-[x]->(b)",
                self._place_of(column),
            )
        return names.index(owner) if owner in names else alike[0]

    def _place_of(self, node: Node) -> int:
        return min((own.meta["start"] for own in node.walk() if "start" in own.meta), default=0)

    def _refuse(self, problem: str, at: int) -> NoReturn:
        place, example = pointing_at(self._text, at), EXAMPLES[self._option]
        raise PatternError(
            f"in {self._option}, {problem}:\n{place}\nAn example: {example}"
        ) from None
