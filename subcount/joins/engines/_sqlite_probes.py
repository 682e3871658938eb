"""Probes of SQLite. It runs in this process, so a batch reuses one prepared statement."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from subcount.joins._model import Join, Relation, Table, plainly, quote, row_name
from subcount.joins.engines._server import (
    RowDrawer,
    Server,
    Survey,
    Typed,
    Values,
    index_advice,
    numbered,
)
from subcount.joins.engines._sqlite import Sqlite, unconverted
from subcount.joins.engines._sqlite_text import placeholder

_SEGMENTS = 48
_ROWS_FOR_DENSITY = 16
_MOST_PARAMETERS = 30_000
_ROWS_TO_SURVEY = 1000
_SECONDS_PER_ROW = 1e-7
_UNKNOWN_SIZE = 1e6


class SqliteServer(Server):
    engine: Sqlite

    def __init__(self, engine: Sqlite) -> None:
        self.engine, self._read = engine, 0.0
        self._segments, self._size = cache(self._find_segments), cache(self._estimate_size)

    def rows_read(self) -> int:
        """SQLite keeps no count, so this is of the rows that probes found and that scans passed."""
        return round(self._read)

    def variable_types(self, join: Join) -> list[str]:
        """Only a collation to compare under."""
        return [self.engine.collation(*join.uses([x])[0]) for x in range(join.num_variables)]

    def is_canonical(self, kind: str) -> bool:
        return kind == "BINARY"

    def _steps(self, sql: str, parameters: Sequence[Any] = ()) -> list[tuple[bool, str]]:
        """The steps that read a whole table, and whether each is in a subquery."""
        plan = self.engine.execute(f"EXPLAIN QUERY PLAN {sql}", parameters)
        within: set[int] = set()
        for step, parent, _, text in plan:
            within |= {step} if parent in within or "SUBQUERY" in text else set()
        whole = re.compile(r"SCAN (?!CONSTANT ROW)|SEARCH .* (AUTOMATIC|\(ANY\()")
        return [(step in within, text.split()[1]) for step, _, _, text in plan if whole.match(text)]

    def _searches(self, sql: str, parameters: Sequence[Any] = ()) -> list[str]:
        """The steps of a plan with the tests that each looks up, whichever index it uses."""
        plan = self.engine.execute(f"EXPLAIN QUERY PLAN {sql}", parameters)
        return [re.sub(r" USING [^(]*", " ", text) for *_, text in plan]

    def _estimate_size(self, relation: Relation) -> float:
        """Counting a view would scan it, so it is taken to be as large as its tables."""
        if not self._rowid(relation):
            definition = self.engine.definitions.get(relation.sql)
            words = set(
                re.findall(r"\w+", (definition.sql if definition else relation.sql).lower())
            )
            names = self.engine.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            named = [self.engine.relation(name, None) for (name,) in names if name.lower() in words]
            # A subquery that names no table or view is a list of values.
            is_listed = not (definition or named or re.search(r"(?i)\bfrom\s+[^(\s]", relation.sql))
            if is_listed or (definition and definition.kind == "table"):
                sql = f"SELECT count(*) FROM (SELECT 1 FROM {relation.sql} LIMIT {_ROWS_TO_SURVEY})"
                rows: int = self.engine.execute(sql)[0][0]
                return rows if rows < _ROWS_TO_SURVEY else _UNKNOWN_SIZE
            return max(map(self._size, named), default=_UNKNOWN_SIZE)
        return float(
            sum((last - first) // gap + 1 for first, last, gap in self._segments(relation))
        )

    def survey(self, table: Table) -> Survey:
        rows = max(map(self._size, table.members))
        steps = self._steps(f"SELECT {', '.join(table.keys) or 1} {table.rows}")
        scanned = tuple(dict.fromkeys(name for is_subquery, name in steps if is_subquery))
        if not table.filters:
            return Survey(rows, rows, False, scanned)
        if not all(is_subquery for is_subquery, _ in steps):
            return Survey(rows, None, False, scanned)
        (passing,) = self.counts(Typed(table, ()), (), [()], [_ROWS_TO_SURVEY], True)
        return Survey(rows, passing if passing < _ROWS_TO_SURVEY else None, True, scanned)

    def is_unique(self, table: Table, keys: Sequence[str]) -> bool:
        definition = self.engine.definitions.get(table.members[0].sql)
        if not definition or len(table.members) > 1:
            return False
        # An index that tells a from A doesn't make a column unique in which they are equal.
        plain = (key for key in keys if self.engine.collation(table, key) == "BINARY")
        columns = {column[1] for key in plain if (column := table.column(key))}
        sets: dict[str, set[str]] = {}
        for index, column in self.engine.execute(
            "SELECT i.name, c.name FROM pragma_index_list(?1, ?2) AS i, "
            'pragma_index_info(i.name, ?2) AS c WHERE i."unique" AND NOT i.partial '
            "UNION ALL SELECT '', name FROM pragma_table_info(?1, ?2) WHERE pk",
            [definition.name, definition.schema],
        ):
            sets.setdefault(index, set()).add(column)
        is_rowid = columns & {*self.engine.system_columns} - definition.types.keys()
        return bool(is_rowid) or any(own <= columns for own in sets.values())

    def missing_index(self, typed: Typed, bound: Sequence[int]) -> str | None:
        table, (relation, *others) = typed.table, typed.table.members
        table, nulls = table if others else table._replace(filters=()), (None,) * len(bound)
        probe = f"SELECT 1 {self._rows(table, bound, nulls)}"
        # An index may find the rows of a view, and yet do nothing to find a key among them.
        is_narrowed = self._searches(probe, nulls) != self._searches(f"SELECT 1 {table.rows}")
        if is_narrowed and all(is_subquery for is_subquery, _ in self._steps(probe, nulls)):
            return None
        definition = self.engine.definitions.get(relation.sql)
        if others or not definition or definition.kind == "view" or definition.is_virtual:
            return ""
        keys = [table.keys[k] for k in bound]
        return index_advice(
            relation.sql,
            keys,
            "_".join(re.findall(r"[^\W_]+", f"{definition.name} by {plainly(' '.join(keys))}")),
        )

    def forecast(self, sql: str, join: Sequence[Table], size: float = 0.0) -> float:
        """Its planner gives no costs, so a plan that scans at all is taken to read everything."""
        rows = sum(self._size(member) for table in join for member in table.members)
        return _SECONDS_PER_ROW * (rows + size) if self._steps(sql) else 0.0

    def _rowid(self, relation: Relation) -> str | None:
        if not (definition := self.engine.definitions.get(relation.sql)):
            return None
        is_without_rowid = re.search(r"WITHOUT\s+ROWID", definition.sql, re.I)
        if definition.kind == "view" or definition.is_virtual or is_without_rowid:
            return None
        taken = {column.lower() for column in relation.columns}
        return next((name for name in self.engine.system_columns if name not in taken), None)

    def drawer(self, typed: Typed, window: float) -> RowDrawer | None:
        """Draws a window of rowids, and a row in it, weighed by the rows there.

        Where rowids are dense, the least window is one rowid, and the draw is uniform.
        """
        table = typed.table
        addressed = [at for at, member in enumerate(table.members) if self._rowid(member)]
        member = max(addressed, key=lambda at: self._size(table.members[at]), default=None)
        if member is None or not (segments := self._segments(table.members[member])):
            return None
        widths = [
            max(round(window), 1 if gap < 8 else 4) * (1 if gap < 8 else gap)
            for *_, gap in segments
        ]
        windows = [
            (last - first) // w + 1 for (first, last, _), w in zip(segments, widths, strict=True)
        ]
        total = float(sum(windows))
        rowid = f"{quote(row_name(member))}.{self._rowid(table.members[member])}"
        passes = table.condition if table.members[1:] else f"CASE WHEN {table.condition} THEN 1 END"
        outputs = ", ".join(["1", *unconverted(table.keys)])
        sql = f"SELECT {outputs} FROM {table.source} WHERE {rowid} BETWEEN ? AND ? AND {passes}"

        def draw_one(segment: int, spot: float, pick: float) -> tuple[float, Values] | None:
            (first, last, gap), width = segments[segment], widths[segment]
            start = first + width * int(spot * windows[segment])
            found = self.engine.execute(sql, [start, min(last, start + width - 1)])
            self._read += max(len(found), width / gap)
            return (total * len(found), found[int(pick * len(found))][1:]) if found else None

        def draw(count: int, rng: np.random.Generator) -> list[tuple[float, Values] | None]:
            chosen = rng.choice(len(segments), count, p=np.array(windows, float) / total).tolist()
            return list(map(draw_one, chosen, *rng.random((2, count)).tolist()))

        most = np.inf if table.members[1:] else total * max(widths)
        return RowDrawer(total, most, draw, most == total)

    def _find_segments(self, relation: Relation) -> list[tuple[int, int, int]]:
        """Ranges of rowids with the widest gaps cut out, each with the usual gap between rows."""
        rowid = self._rowid(relation)

        def beside(value: int, sign: str, count: int = 1) -> list[int]:
            order = f"ORDER BY {rowid} {'DESC' if '<' in sign else ''} LIMIT {count}"
            sql = f"SELECT {rowid} FROM {relation.sql} WHERE {rowid} {sign} ? {order}"
            return [n for (n,) in self.engine.execute(sql, [value])]

        ends = beside(-(2**63), ">=") + beside(2**63 - 1, "<=")
        ranges = [(ends[0], ends[1])] if ends else []
        while ranges and len(ranges) < _SEGMENTS:
            first, last = max(ranges, key=lambda span: span[1] - span[0])
            if last - first < _ROWS_FOR_DENSITY:
                break
            ranges.remove((first, last))
            middle = (first + last) // 2
            ranges += (first, beside(middle, "<=")[0]), (beside(middle, ">")[0], last)
        segments = []
        for first, last in ranges:
            middle = (first + last) // 2
            near = [n for n in beside(middle, ">=", _ROWS_FOR_DENSITY) if n <= last]
            self._read += len(near) + 2
            segments.append((first, last, (near[-1] - middle + 1) // len(near)))
        return segments

    @staticmethod
    def _rows(table: Table, bound: Sequence[int], values: Values) -> str:
        pairs = zip(bound, values, strict=True)
        return table.rows + "".join(f" AND {table.keys[k]} = {placeholder(v)}" for k, v in pairs)

    def _scan(
        self, table: Table, bound: Sequence[int], values: list[Values], form: str
    ) -> list[Any]:
        """`form` has {} for the FROM and WHERE that join the batch, _q, to the table."""
        tests = "".join(f" AND {table.keys[k]} = _q.column{i}" for i, k in enumerate(bound, 2))
        found, step = [], _MOST_PARAMETERS // (len(bound) + 1)
        for start in range(0, len(values), step):
            batch = [(n, *key) for n, key in enumerate(values[start : start + step], start)]
            rows = ", ".join(f"({', '.join(map(placeholder, row))})" for row in batch)
            joined = f"FROM (VALUES {rows}) AS _q, {table.source} WHERE {table.condition}{tests}"
            cells = [cell for row in batch for cell in row]
            found += self.engine.execute(joined.join(form.rsplit("{}", 1)), cells)
            self._read += max(map(self._size, table.members))
        return found

    def counts(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[int]:
        if not indexed:
            found = dict(
                self._scan(typed.table, bound, values, "SELECT _q.column1, count(*) {} GROUP BY 1")
            )
            return [found.get(n, 0) for n in range(len(values))]
        counts = []
        for key, cap in zip(values, caps, strict=True):
            sql = f"SELECT count(*) FROM (SELECT 1 {self._rows(typed.table, bound, key)} LIMIT ?)"
            counts.append(self.engine.execute(sql, (*key, cap))[0][0])
        self._read += sum(counts)
        return counts

    def matches(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[Values]:
        outputs = "".join(f", {key}" for key in unconverted(typed.table.keys))
        if not indexed:
            return self._scan(typed.table, bound, values, f"SELECT _q.column1{outputs} {{}}")
        found = []
        for n, (key, cap) in enumerate(zip(values, caps, strict=True)):
            sql = f"SELECT ?{outputs} {self._rows(typed.table, bound, key)} LIMIT ?"
            found += self.engine.execute(sql, (n, *key, cap))
        self._read += len(found)
        return found

    def rows_at(
        self, typed: Typed, bound: Sequence[int], values: Values, positions: list[int]
    ) -> list[Values]:
        self._read += max(positions) + 1
        rows = self._rows(typed.table, bound, values)
        return self.engine.execute(numbered(unconverted(typed.table.keys), rows, positions), values)

    def holds(self, kind: str, operator: str, values: list[Values]) -> list[bool]:
        found = []
        for left, right in values:
            sql = f"SELECT {placeholder(left)} {operator} {placeholder(right)} COLLATE {kind}"
            found.append(bool(self.engine.execute(sql, (left, right))[0][0]))
        return found
