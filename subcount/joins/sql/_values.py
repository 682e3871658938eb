"""Write what an aggregate adds up as a polynomial in expressions of single tables, its *leaves*.

The sum of ``a.x * (1 - b.y)`` is then that of ``a.x`` less that of ``a.x * b.y``, and each product
folds table by table. Any other expression of several tables is a leaf as a whole, and the database
has to join those tables.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from subcount._errors import QueryError
from subcount.joins.sql._fragments import Fragment, Ref
from subcount.joins.sql._statement import Span, Statement

_MOST_TERMS = 16
_PLACEHOLDER = re.compile(r'"\x01(\d+)"')


class Product(NamedTuple):
    sign: int
    leaves: tuple[Fragment, ...]


def polynomial(value: Fragment, dialect: str) -> list[Product]:
    whole = [Product(1, (value,))]
    if len(value.marks) < 2:
        return whole
    # The text may have come from several subqueries, so it is read anew.
    parts = (own if isinstance(own, str) else f'"\x01{at}"' for at, own in enumerate(value.parts))
    try:
        statement = Statement(f"SELECT {''.join(parts)}", dialect)
    except QueryError:
        return whole
    terms = _Expansion(statement, value).terms(statement.whole[1:])
    return terms if len(terms) <= _MOST_TERMS else whole


class _Expansion:
    def __init__(self, statement: Statement, value: Fragment) -> None:
        self._statement, self._words, self._value = statement, statement.words, value

    def _fragment(self, span: Span) -> Fragment:
        pieces = _PLACEHOLDER.split(self._statement.text(span))
        parts: list[str | Ref] = [
            self._value.parts[int(own)] if at % 2 else own for at, own in enumerate(pieces)
        ]
        return Fragment.of(*parts)

    def terms(self, span: Span) -> list[Product]:
        span = self._statement.bare(span)
        leaf = self._fragment(span)
        if len(leaf.marks) < 2 or not (signs := self._signs(span)):
            return [Product(1, (leaf,))]
        # The operator that is applied last is the last of those that bind least.
        at = max(signs, key=lambda own: (self._words[own] in "+-", own))
        if (sign := self._words[at]) not in "+-*":
            return [Product(1, (leaf,))]
        left, right = map(self.terms, (range(span.start, at), range(at + 1, span.stop)))
        if sign != "*":
            return left + [Product(-s if sign == "-" else s, own) for s, own in right]
        if len(left) * len(right) > _MOST_TERMS:
            return [Product(1, (leaf,))]
        return [Product(s * t, first + second) for s, first in left for t, second in right]

    def _signs(self, span: Span) -> list[int]:
        """Return its arithmetic operators, or none if it has any other outside brackets."""
        signs, before = [], "+"
        for at in self._statement.top(span):
            word = self._words[at]
            if word in ("+", "-", "*", "/", "%"):
                signs += [at] * (before not in ("+", "-", "*", "/", "%"))
            elif before in ("+", "-", "*", "/", "%", ".", "::"):
                if not (word in ("", "(") or word[0].isalnum()) or word in ("NOT", "INTERVAL"):
                    return []
            elif word not in ("(", ".", "::"):
                return []
            before = word
        return signs
