"""What `join_query` returns."""

from __future__ import annotations

import dataclasses
import math
from decimal import Decimal
from typing import Any

from subcount._html import columns_table
from subcount._tables import aligned, frame

_MOST_ROWS_PRINTED = 50


@dataclasses.dataclass(frozen=True, kw_only=True)
class JoinResult:
    """The rows that a query returns, with an interval for each cell that was estimated.

    Attributes:
        columns: The query's own columns in order, and then ``NAME_low`` and ``NAME_high`` for each
            estimated one. A name that is taken already gets a suffix.
        rows: A tuple for each row, in the query's order. NULL is ``None``.
        estimated: The names of the estimated columns. An exact answer has none.
        interval: ``"exact"``, or else ``"empirical"`` or ``"proved"``, as in `Estimate`. Each
            cell's interval holds at the `confidence` on its own.
        stopped: As in `Estimate`.
        method: ``"exact"``, ``"tree"`` or ``"walk"``.
        samples: The trials behind the estimates.
        seed: The seed that repeats the run.
        confidence: The chance that one cell's interval holds its true value.
        seconds: The time taken.
        queries: The queries that were made, by kind, or ``None`` if the tables were read.
        rows_read: As in `Estimate`.
        warning: What is in doubt beyond the intervals, or ``None``.
        warning_codes: What `warning` is about, such as ``"groups_missed"``, ``"having_in_doubt"``
            or ``"order_in_doubt"``.
    """

    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]
    estimated: tuple[str, ...]
    interval: str
    stopped: str
    method: str
    samples: int
    seed: int
    confidence: float
    seconds: float
    queries: dict[str, int] | None
    rows_read: int | None
    warning: str | None
    warning_codes: tuple[str, ...]

    def to_frame(self) -> Any:
        """A pandas frame of the `rows`, under the `columns`."""
        return frame({name: [row[at] for row in self.rows] for at, name in enumerate(self.columns)})

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON. Decimals and dates become text, and an infinite end None."""
        lists = {
            name: list(getattr(self, name)) for name in ("columns", "estimated", "warning_codes")
        }
        rows = [list(map(_for_json, row)) for row in self.rows]
        return {**vars(self), **lists, "rows": rows, "warning": self.warning and str(self.warning)}

    def _shown(self) -> tuple[list[list[str]], list[bool], str]:
        """Return the header and the first rows as text, the columns of numbers, and a summary."""
        rows, width = self.rows[:_MOST_ROWS_PRINTED], len(self.columns) - 2 * len(self.estimated)
        is_number = [
            all(isinstance(row[at], int | float | Decimal | None) for row in rows)
            for at in range(len(self.columns))
        ]
        is_rough = [at >= width or name in self.estimated for at, name in enumerate(self.columns)]
        texts = [list(self.columns), *(list(map(_text, row, is_rough)) for row in rows)]
        level = f"{self.confidence * 100:g}% {self.interval} intervals"
        summary = f"{len(self.rows):,} row{'s' * (len(self.rows) != 1)}"
        summary += f", of which the first {len(rows)} are shown" * (len(rows) < len(self.rows))
        return texts, is_number, f"{summary} ({'exact' if self.interval == 'exact' else level})"

    def __str__(self) -> str:
        texts, is_number, summary = self._shown()
        return f"{aligned(texts, is_number)}\n{summary}"

    def _repr_html_(self) -> str:
        texts, is_number, summary = self._shown()
        return columns_table(texts, is_number, summary + f"; {self.warning}" * bool(self.warning))


def _text(cell: Any, is_rough: bool) -> str:
    if cell is None:
        return "NULL"
    if is_rough and isinstance(cell, float | Decimal):
        number = float(cell)
        return f"{number:.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:.6g}"
    return str(cell)


def _for_json(cell: Any) -> Any:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if isinstance(cell, list | tuple):
        return list(map(_for_json, cell))
    if isinstance(cell, dict):
        return {str(key): _for_json(value) for key, value in cell.items()}
    return cell if isinstance(cell, int | str | None) else str(cell)
