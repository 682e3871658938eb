"""A bound on the size of a value, as a product with one factor for each vertex or edge.

Trials are drawn in proportion to it. So a copy with a huge amount is met as often as its share of
the sum calls for, and no trial can weigh more than a known bound, which a proved interval needs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount._errors import PatternError

if TYPE_CHECKING:
    from subcount.patterns._expressions import Node


class Envelope(NamedTuple):
    """The size of the value is at most `scale` times the product of the `factors` of a match.

    Each factor has an entry for each vertex or event that its element may take. An element with no
    factor has 1. The value may be negative only if it `is_signed`.
    """

    scale: float = 1.0
    factors: Mapping[int, Floats] = {}
    is_signed: bool = False

    @classmethod
    def of(cls, element: int | None, values: Any) -> Envelope:
        """For a constant, or for the values of one element. The factor has a mean of 1."""
        sizes = np.abs(values.astype(np.float64))
        mean = float(sizes.mean()) if sizes.any() else 0.0
        factors = {element: sizes / mean} if element is not None and mean else {}
        return cls(mean, factors, bool((values < 0).any()))

    def times(self, other: Envelope) -> Envelope:
        factors = self._combined(other, np.multiply)
        return Envelope(self.scale * other.scale, factors, self.is_signed or other.is_signed)

    def plus(self, other: Envelope) -> Envelope:
        """It also bounds any choice between the two."""
        is_signed = self.is_signed or other.is_signed
        if not (self.scale and other.scale):
            return (self if self.scale else other)._replace(is_signed=is_signed)
        return Envelope(self.scale + other.scale, self._combined(other, np.maximum), is_signed)

    def _combined(self, other: Envelope, how: Any) -> dict[int, Floats]:
        elements = sorted({*self.factors, *other.factors})
        return {at: how(self.factors.get(at, 1.0), other.factors.get(at, 1.0)) for at in elements}


def envelope_of(
    value: Node,
    evaluate: Callable[[Node], tuple[int | None, Any] | None],
    widest_gap: Callable[[Node], float],
) -> Envelope | None:
    """Return an envelope, or None if the value has an operator for which none is known.

    `evaluate` gives the element and the values of a part that has at most one element, and else
    None. `widest_gap` bounds a difference of two times, and is infinite for any other part.
    """
    from sqlglot import exp

    def of(node: Node) -> Envelope:
        node = node.unnest()
        if found := evaluate(node):
            return Envelope.of(*found)
        if (gap := widest_gap(node)) < math.inf:
            return Envelope(gap, {}, True)
        if isinstance(node, exp.Predicate | exp.Connector | exp.Not):
            return Envelope()
        if isinstance(node, exp.Mul):
            return of(node.this).times(of(node.expression))
        if isinstance(node, exp.Div) and evaluate(node.expression):
            # A divisor of 0 that a copy does meet is an error in any case.
            divisor = exp.func("nullif", node.expression.copy(), "0")
            return of(node.this).times(of(exp.Div(this=exp.Literal.number(1), expression=divisor)))
        if isinstance(node, exp.Abs | exp.Neg):
            return of(node.this)._replace(is_signed=isinstance(node, exp.Neg))
        if isinstance(node, exp.Cast) and node.to.is_type("double"):
            return of(node.this)
        parts = list(node.iter_expressions())
        if isinstance(node, exp.Case):
            parts = [own.args["true"] for own in node.args["ifs"]] + [node.args.get("default")]
        elif isinstance(node, exp.If):
            parts = [node.args["true"], node.args.get("false")]
        elif not isinstance(node, exp.Add | exp.Sub | exp.Least | exp.Greatest | exp.Coalesce):
            raise LookupError
        whole = Envelope(0.0, {}, isinstance(node, exp.Sub))
        for part in filter(None, parts):
            whole = whole.plus(of(part))
        return whole

    try:
        return of(value)
    except (LookupError, PatternError):  # A part may fail on rows that no copy has.
        return None
