"""Turn a bound on a difference, as in ``c.t - a.t <= 3600``, into a comparison of two tables' keys.

As ``c.t <= a.t + 3600``, it is a range of c for each row of a. It is rewritten only where the two
are certain to agree, with no overflow and no rounding. Any other is left to the database.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import Any

from subcount.joins._model import ROW, Table
from subcount.joins.engines._engine import Engine, Use
from subcount.joins.sql._conditions import Condition, comparison
from subcount.joins.sql._fragments import Fragment, FromItem, Ref

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
# A side of a comparison, with @ for a column and no spaces: a difference, its size or its seconds.
_DIFFERENCE = r"(@-@|\(@-@\))"
_FORM = re.compile(
    rf"(?P<size>abs\()?(?:{_DIFFERENCE}|(?P<seconds>(?:epoch\(|extract\(epochfrom){_DIFFERENCE}\)))(?(size)\))"
)
_LARGEST = 2**63 - 1
# DuckDB counts a day across a change of the clocks as 24 hours, which may be 22.
_SHORTER_THAN_ANY_DAY = 22 * 3600 * 10**6


class Differences:
    """If it `may_scan` a table, floats are rewritten too, once they are found to add exactly."""

    def __init__(self, engine: Engine, sources: dict[str, FromItem], may_scan: bool) -> None:
        self._engine, self._sources, self._may_scan = engine, sources, may_scan

    def as_comparisons(self, condition: Condition) -> list[Condition]:
        """Return conditions that together say the same, or else the condition itself."""
        operator, sides = condition.operator, condition.sides
        if (
            operator not in _MIRRORED
            or len(condition.marks) != 2
            or all(own.marks for own in sides)
        ):
            return [condition]
        difference, bound = sides if sides[0].marks else sides[::-1]
        operator = operator if sides[0].marks else _MIRRORED[operator]
        outline = "".join(own if isinstance(own, str) else "@" for own in difference.parts)
        form = _FORM.fullmatch(re.sub(r"\s", "", outline.lower()))
        columns = [
            Fragment.of(own) for own in difference.parts if isinstance(own, Ref) and own.column
        ]
        if not form or len(columns) != 2 or (form["size"] and "<" not in operator):
            return [condition]
        found = [
            self._shifted(x, y, operator, f"({bound.render()})", bool(form["seconds"]))
            for x, y in (columns, columns[::-1])[: 1 + bool(form["size"])]
        ]
        return [own for own in found if own] if all(found) else [condition]

    def _use(self, column: Fragment) -> Use:
        source = self._sources[min(column.marks)]
        return Table(source.alias, (source.relation,)), column.render({source.mark: ROW})

    def _value(self, sql: str) -> Any:
        return self._engine.execute(f"SELECT {sql}")[0][0]

    def _shifted(
        self, x: Fragment, y: Fragment, operator: str, bound: str, is_in_seconds: bool
    ) -> Condition | None:
        """Return ``x - y operator bound`` as a comparison of x with y, or None."""
        kind = self._engine.arithmetic_of(*self._use(x))
        if kind is None or kind != self._engine.arithmetic_of(*self._use(y)):
            return None
        if kind.startswith("timestamp"):
            interval = self._interval(bound, is_in_seconds, kind)
            return comparison(operator, x, Fragment.of(y, f" + {interval}")) if interval else None
        amount: Any = None if is_in_seconds else self._value(bound)
        if type(amount) not in (int, float, Decimal) or not abs(amount) < 2**52:
            return None
        if kind in ("integer", "date"):
            return _of_whole_numbers(x, y, operator, amount, kind)
        is_exact = (
            not isinstance(amount, float) if kind == "decimal" else self._adds_exactly(x, y, bound)
        )
        return comparison(operator, x, Fragment.of(y, f" + {bound}")) if is_exact else None

    def _interval(self, bound: str, is_in_seconds: bool, kind: str) -> str | None:
        """Return the bound in seconds, which add the same at any date and in any zone."""
        interval = f"CAST({bound} AS INTERVAL)"
        seconds = self._value(bound if is_in_seconds else f"extract(epoch FROM {interval})")
        if type(seconds) not in (int, float, Decimal) or not abs(seconds) < 2**31:
            return None
        count = Decimal(str(seconds)) * 10**6
        is_calendar = kind == "timestamp by the calendar" and abs(count) >= _SHORTER_THAN_ANY_DAY
        found = f"INTERVAL '{count / 10**6:.6f} seconds'"
        is_same = count % 1 == 0 and (is_in_seconds or self._value(f"{interval} = {found}"))
        return found if is_same and not is_calendar else None

    def _adds_exactly(self, x: Fragment, y: Fragment, bound: str) -> bool:
        """Whether each y + bound is exact, and so large that no float beside it rounds to it."""
        if not self._may_scan:
            return False
        (x_table, x_key), (y_table, key) = self._use(x), self._use(y)
        total = f"({key} + {bound})"
        exact = f"{total} - {key} = {bound} AND {total} - {bound} = {key}"
        exact += f" AND abs({total}) >= abs({bound})"
        # In SQLite a column of numbers may hold text, which adds as 0 but compares above them all.
        tests = (y_table, f"NOT ({exact})"), (x_table, f"{x_key} <> {x_key} + 0")
        return not any(
            self._engine.execute(f"SELECT 1 {table.rows} AND {test} LIMIT 1")
            for table, test in tests
        )


def _of_whole_numbers(x: Fragment, y: Fragment, operator: str, amount: Any, kind: str) -> Condition:
    """Each bound comes to ``x <= y + k`` or its opposite, with k >= 0, so the sum can saturate."""
    holds = "<" in operator
    most = math.floor(amount) if operator in ("<=", ">") else math.ceil(amount) - 1
    if most < 0:
        x, y, most, holds = y, x, -most - 1, not holds
    shifted = Fragment.of(y, f" + {most}")
    if kind == "integer":
        limit = f" > {_LARGEST - most} THEN {_LARGEST} ELSE CAST("
        shifted = Fragment.of("CASE WHEN ", y, limit, y, f" AS BIGINT) + {most} END")
    return comparison("<=" if holds else ">", x, shifted)
