"""Probes of PostgreSQL. A batch of them is one statement.

Values travel as text and are cast back by the server, so they compare as the server would have it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from subcount.joins._model import Join, Table, quote, row_name
from subcount.joins.engines._postgres import (
    FIRST_USER_ID,
    INTEGERS,
    PROBING,
    SCANNING,
    Postgres,
    null_like,
)
from subcount.joins.engines._postgres_plans import BoundKey, PostgresPlanner
from subcount.joins.engines._postgres_statistics import key_spread
from subcount.joins.engines._server import (
    KeySpread,
    RowDrawer,
    Server,
    Survey,
    Typed,
    Values,
    numbered,
)

# A page has a header of 24 bytes, and a row takes at least a header of 24 and a pointer of 4.
_PAGE_HEADER, _LEAST_ROW = 24, 28
_PAGES_TO_GAUGE = 3
_HAS_ADDRESS_RANGES = 140000
_CANONICAL = (*INTEGERS, "uuid", "boolean", "date", "timestamp without time zone")


def _array(cells: Iterable[object]) -> str:
    """The text of an array, which psycopg takes several times as long to write."""
    texts = (None if cell is None else str(cell) for cell in cells)
    escaped = (text and text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    return "{" + ",".join(["NULL" if text is None else f'"{text}"' for text in escaped]) + "}"


class _Heap(NamedTuple):
    """A table's `pages`, or its largest partition's, and the most `slots` that a page can have."""

    pages: int
    slots: int
    partitions: int


class PostgresServer(Server):
    engine: Postgres

    def __init__(self, engine: Postgres) -> None:
        self.engine, self._planner = engine, PostgresPlanner(engine)
        self._heap, self._gauged = cache(self._find_heap), cache(self._gauge)
        self._baseline: int | None = None
        self._read_by_address = 0
        # A reader may have no right to name a type or a collation. For each kind of value there is
        # a NULL to borrow them from.
        self._nulls: dict[str, str] = {}
        self._unnamed_enums: set[str] = set()

    def rows_read(self) -> int:
        """By the server's own count, which takes in views and subqueries, since the first call."""
        found = self.engine.look_up(
            "SELECT coalesce(sum(pg_stat_get_xact_tuples_returned(oid)), 0)::bigint "
            f"FROM pg_class WHERE oid >= {FIRST_USER_ID} AND relkind IN ('r', 'm', 'i')"
        )
        total = found[0][0] if found else 0
        self._baseline = total if self._baseline is None else self._baseline
        return int(total - self._baseline + self._read_by_address)

    def variable_types(self, join: Join) -> list[str]:
        types: dict[int, str] = {}
        for group in join.domains():
            uses = join.uses(group)
            own = [self.engine.type_of(*use) for use in uses]
            name = max((kind.name for kind in own), key=own[0].family.index)
            kind = f"{name} COLLATE {own[0].collation}" if own[0].collation else name
            types |= dict.fromkeys(group, kind)
            self._nulls[kind] = null_like(*uses[0])
            if own[0].is_enum and not self.engine.comparisons(own[0]).can_be_named:
                self._unnamed_enums.add(kind)
        return [types[x] for x in range(join.num_variables)]

    def is_canonical(self, kind: str) -> bool:
        name, _, collation = kind.partition(" COLLATE ")
        return name in _CANONICAL or (
            name in ("text", "character varying") and collation in ('"default"', '"C"')
        )

    def _sent(self, key: str, kind: str) -> str:
        name = kind.partition(" COLLATE ")[0]
        if kind in self._unnamed_enums:
            return f"{key}::text"
        if name.startswith(("date", "timestamp")):  # In ISO 8601, whatever the DateStyle.
            return f"to_json({key}::{name}) #>> '{{}}'"
        if self._is_raw(kind):
            return f"encode(convert_to({key}::{name}::text, 'SQL_ASCII'), 'hex')"
        return f"{key}::{name}::text"

    def _received(self, text: str, kind: str) -> str:
        if kind in self._unnamed_enums:
            labels = f"enum_range({self._nulls[kind]})"
            return f"({labels})[array_position({labels}::text[], {text})]"
        text = f"convert_from(decode({text}, 'hex'), 'SQL_ASCII')" if self._is_raw(kind) else text
        return f"{text}::{kind.partition(' COLLATE ')[0]}"

    def _is_raw(self, kind: str) -> bool:
        """Such a database's text may be any bytes at all."""
        return self.engine.encoding == "SQL_ASCII" and " COLLATE " in kind

    def _outputs(self, typed: Typed) -> list[str]:
        return list(map(self._sent, typed.table.keys, typed.types))

    def survey(self, table: Table) -> Survey:
        return self._planner.survey(table)

    def spread(self, typed: Typed, key: int) -> KeySpread | None:
        sent = self._sent("v", typed.types[key])
        return key_spread(self.engine, typed.table, typed.table.keys[key], sent)

    def is_unique(self, table: Table, keys: Sequence[str]) -> bool:
        return self._planner.is_unique(table, keys)

    def missing_index(self, typed: Typed, bound: Sequence[int]) -> str | None:
        keys, types = typed.table.keys, typed.types
        probed = [
            BoundKey(keys[k], types[k], self._received("NULL::text", types[k])) for k in bound
        ]
        return self._planner.missing_index(typed.table, probed)

    def forecast(self, sql: str, join: Sequence[Table], size: float = 0.0) -> float:
        return self._planner.forecast(sql, size)

    def _find_heap(self, relation: str) -> _Heap | None:
        found = self.engine.look_up(
            "WITH RECURSIVE family(id) AS (SELECT $1::regclass::oid "
            "UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id) "
            "SELECT bool_and(relkind = 'p' OR (relkind IN ('r', 'm') AND relam = 2)) "
            "AND has_table_privilege($1::regclass, 'SELECT'), max(pg_relation_size(id)), count(*), "
            "current_setting('block_size')::int FROM family JOIN pg_class ON oid = id",
            [relation],
        )
        if not found:
            return None
        is_heap, size, partitions, page = found[0]
        slots = (page - _PAGE_HEADER) // _LEAST_ROW
        return _Heap(size // page, slots, partitions) if is_heap and size else None

    def _gauge(self, relation: str, pages: int) -> tuple[float, float]:
        """On a usual page, the last slot in use and the rows. Neither can cause a bias."""
        page = "format('(%s,0)', {})::tid".format
        rows = f"FROM {relation} WHERE ctid > {page('p')} AND ctid < {page('p + 1')}"
        found = self.engine.run(
            PROBING,
            "SELECT coalesce(last, 0), n FROM unnest($1::bigint[]) AS p, "
            f"LATERAL (SELECT (max(ctid)::text::point)[1] AS last, count(*) AS n {rows}) AS r",
            [
                sorted(
                    {pages * (2 * i + 1) // (2 * _PAGES_TO_GAUGE) for i in range(_PAGES_TO_GAUGE)}
                )
            ],
        )
        return max(last for last, _ in found), float(np.mean([count for _, count in found]))

    def drawer(self, typed: Typed, window: float) -> RowDrawer | None:
        """Draws a page, and one of the windows into which the slots of every page are cut."""
        table = typed.table
        heaps = [self._heap(m.sql) if m.is_named else None for m in table.members]
        member = max(range(len(heaps)), key=lambda i: heaps[i] or (0,))
        if not (heap := heaps[member]):
            return None
        address = f"{quote(row_name(member))}.ctid"
        is_range = bool(window) and self.engine.version >= _HAS_ADDRESS_RANGES
        last, rows = self._gauged(table.members[member].sql, heap.pages) if is_range else (0, 0)
        windows = (
            max(1, round(min(last, rows / window)) if rows else 32) if is_range else heap.slots
        )
        # The last window takes every slot past the usual ones.
        ends = [round((last or heap.slots) * i / windows) for i in range(windows)] + [heap.slots]
        test = f"{address} BETWEEN _q.a AND _q.b" if is_range else f"{address} = _q.a"
        # Within CASE, a filter can't lure the planner to an index.
        passes = table.condition if len(heaps) > 1 else f"CASE WHEN {table.condition} THEN true END"
        outputs = ", ".join(self._outputs(typed))
        inner = f"SELECT {outputs} FROM {table.source} WHERE {test} AND {passes}"
        batch = "unnest($1::tid[], $2::tid[]) WITH ORDINALITY AS _q(a, b, _n)"
        sql = f"SELECT _q._n - 1, r.* FROM {batch}, LATERAL ({inner} OFFSET 0) AS r"
        size = float(heap.pages * windows)

        def draw(count: int, rng: np.random.Generator) -> list[tuple[float, Values] | None]:
            chosen = [divmod(n, windows) for n in rng.integers(int(size), size=count).tolist()]
            firsts = [f'"({page},{ends[at] + 1})"' for page, at in chosen]
            lasts = [f'"({page},{ends[at + 1]})"' for page, at in chosen]
            self._read_by_address += 0 if is_range else count
            found: list[list[Values]] = [[] for _ in chosen]
            for row in self.engine.run(
                PROBING, sql, [f"{{{','.join(own)}}}" for own in (firsts, lasts)]
            ):
                found[row[0]].append(row[1:])
            return [
                (size * len(own), own[int(die * len(own))]) if own else None
                for own, die in zip(found, rng.random(count).tolist(), strict=True)
            ]

        most = size * heap.partitions * int(np.diff(ends).max()) if len(heaps) == 1 else np.inf
        return RowDrawer(size, most, draw, not is_range and most == size)

    def _test(self, typed: Typed, bound: Sequence[int], text: str) -> str:
        """`text` is the form of the i-th value."""
        keys, types = typed.table.keys, typed.types
        tests = [
            f"{keys[k]} = {self._received(text.format(i), types[k])}"
            for i, k in enumerate(bound, 1)
        ]
        return " AND ".join([*tests, typed.table.condition])

    def _batch(
        self, typed: Typed, bound: Sequence[int], values: list[Values], caps: list[int]
    ) -> tuple[str, str, list[Any]]:
        """The batch as a table _q(_k1, _k2, ..., _cap, _n), its rows, and the parameters."""
        arrays = [*(f"${i + 1}::text[]" for i in range(len(bound))), f"${len(bound) + 1}::bigint[]"]
        names = "".join(f"_k{i + 1}, " for i in range(len(bound)))
        batch = f"unnest({', '.join(arrays)}) WITH ORDINALITY AS _q({names}_cap, _n)"
        rows = f"{typed.table.source} WHERE {self._test(typed, bound, '_q._k{}')}"
        return batch, rows, [*map(_array, zip(*values, strict=True)), _array(caps)]

    def counts(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[int]:
        batch, rows, parameters = self._batch(typed, bound, values, caps)
        if indexed:
            limited = f"SELECT 1 FROM {rows} LIMIT _q._cap"
            sql = f"SELECT _q._n, (SELECT count(*) FROM ({limited}) AS r) FROM {batch}"
        else:
            sql = f"SELECT _q._n, count(*) FROM {batch}, {rows} GROUP BY _q._n"
        found = dict(self.engine.run(PROBING if indexed else SCANNING, sql, parameters))
        return [found.get(n, 0) for n in range(1, len(values) + 1)]

    def matches(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[Values]:
        batch, rows, parameters = self._batch(typed, bound, values, caps)
        if not indexed:
            outputs = ", ".join(["_q._n - 1", *self._outputs(typed)])
            return self.engine.run(SCANNING, f"SELECT {outputs} FROM {batch}, {rows}", parameters)
        limited = f"SELECT {', '.join(self._outputs(typed))} FROM {rows} LIMIT _q._cap"
        sql = f"SELECT _q._n - 1, r.* FROM {batch}, LATERAL ({limited}) AS r"
        return self.engine.run(PROBING if bound else SCANNING, sql, parameters)

    def rows_at(
        self, typed: Typed, bound: Sequence[int], values: Values, positions: list[int]
    ) -> list[Values]:
        rows = f"FROM {typed.table.source} WHERE {self._test(typed, bound, '${}::text')}"
        return self.engine.run(SCANNING, numbered(self._outputs(typed), rows, positions), values)

    def holds(self, kind: str, operator: str, values: list[Values]) -> list[bool]:
        left, right = self._received("a", kind), self._received("b", kind)
        if " COLLATE " in kind:  # The NULL brings its collation along.
            right = f"coalesce({right}, {self._nulls[kind]})"
        test = f"{left} {operator} {right}"
        batch = "unnest($1::text[], $2::text[]) WITH ORDINALITY AS q(a, b, n)"
        sides = [*map(_array, zip(*values, strict=True))]
        return [
            bool(r) for (r,) in self.engine.execute(f"SELECT {test} FROM {batch} ORDER BY n", sides)
        ]
