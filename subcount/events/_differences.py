"""Find the conditions that bound the difference of two edges' times, and so are ranges."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction

from sqlglot import exp

from subcount.events._evaluator import constant
from subcount.events._gaps import Gap
from subcount.graphs._times import Ticks
from subcount.patterns._expressions import Field, Node, field_of

# For each comparison: whether its left side is the lesser, and whether the sides may be equal.
_SENSES: dict[type, list[tuple[bool, bool]]] = {
    exp.LT: [(True, False)],
    exp.LTE: [(True, True)],
    exp.GT: [(False, False)],
    exp.GTE: [(False, True)],
    exp.EQ: [(True, True), (False, True)],
}


def time_differences(
    condition: Node, ticks: Ticks, is_exact: bool, time_fields: set[Field]
) -> list[tuple[int, int, Gap]] | None:
    """Return bounds on the time of the second element less the first, which say just the same.

    None if there are none. Unless the times' arithmetic `is_exact`, only the order of two is taken,
    since rounding could decide the rest.
    """
    if isinstance(condition, exp.Between) and not condition.args.get("symmetric"):
        low, high = condition.args["low"], condition.args["high"]
        pairs = [(low, condition.this, True), (condition.this, high, True)]
    else:
        sides = condition.args.get("this"), condition.args.get("expression")
        senses = _SENSES.get(type(condition), [])
        pairs = [(*(sides if is_less else sides[::-1]), may_equal) for is_less, may_equal in senses]
    found = []
    for lesser, greater, may_equal in pairs:
        is_distance = isinstance(lesser.unnest(), exp.Abs)
        for sign in (1, -1) if is_distance else (1,):
            terms = _terms(lesser.unnest().this if is_distance else lesser, sign) + _terms(
                greater, -1
            )
            times, most = Counter[int](), Fraction(0)
            for term, own in terms:
                if (field := field_of(term)) and field in time_fields:
                    times[field.element] += own
                elif (
                    term.find(exp.Column)
                    or not is_exact
                    or (amount := constant(term, ticks.are_dates)) is None
                ):
                    return None
                else:
                    most -= own * amount * ticks.per_unit
            if sorted(times.values()) != [-1, 1]:
                return None
            first, second = sorted(times, key=times.__getitem__)
            found.append((first, second, Gap(most, may_equal)))
    return found or None


def is_difference_of(node: Node, fields: set[Field]) -> bool:
    return isinstance(node, exp.Sub) and {field_of(node.this), field_of(node.expression)} <= fields


def _terms(node: Node, sign: int) -> list[tuple[Node, int]]:
    """Return the terms of a sum, each with its sign."""
    node = node.unnest()
    if isinstance(node, exp.Add | exp.Sub):
        own = sign if isinstance(node, exp.Add) else -sign
        return _terms(node.this, sign) + _terms(node.expression, own)
    return [(node, sign)]
