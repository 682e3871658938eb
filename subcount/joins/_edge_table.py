"""A table of edges in SQLite or PostgreSQL, as an oracle for `count`."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OptionError, OracleError, SourceError, whole_number
from subcount.graphs._columns import choose_columns
from subcount.graphs._options import check_read_options
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._model import ROW, Comparison, Join, Table, quote
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._server_tables import ServerTables
from subcount.patterns._query import INNER

_MOST_FRUITLESS_DRAWS = 1_000_000


class EdgeTable:
    """The simple undirected graph in a table, seen in one snapshot that lasts until `close`.

    The first query about a vertex fetches its rows, by the indexes on the two columns. Loops, NULLs
    and repeats are ignored, so edges may be listed once or both ways.

    Args:
        source: A SQLite file, a ``postgresql://`` URL, or a `Database` of either.
        table: The table or view, as ``name`` or ``schema.name``.
        columns: The two ends, as for `load`.
        num_edges: The number of distinct edges. Without it, the server scans the table once.

    >>> import contextlib, pathlib, sqlite3, tempfile
    >>> from subcount import count
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with contextlib.closing(sqlite3.connect(path := pathlib.Path(folder, "db"))) as db:
    ...         _ = db.executescript("CREATE TABLE e(s, t); INSERT INTO e VALUES (1,2),(2,3),(3,1)")
    ...     with EdgeTable(path, "e") as graph:
    ...         count(graph, "triangle").value
    1
    """

    num_vertices = None

    def __init__(
        self,
        source: Any,
        table: str,
        *,
        columns: Sequence[str | int] | str | None = None,
        num_edges: int | None = None,
    ) -> None:
        asked = check_read_options(columns=columns).columns
        if asked and len(asked) > 2:
            raise OptionError("columns must be just the two ends; count colours with join_size")
        with ExitStack() as stack:
            engine = stack.enter_context(snapshot_of(source))
            if not (server := server_of(engine)):
                raise SourceError("an edge table must be in SQLite or PostgreSQL; load any other")
            schema, _, name = table.rpartition(".")
            relation = engine.relation(name, schema or None)
            ends = choose_columns(relation.columns, len(relation.columns), asked, table) or ()
            u, v = (f"{quote(ROW)}.{quote(relation.columns[i])}" for i in ends[:2])
            edges = Table(name, (relation,), INNER, (u, v), (0, 1), (f"{u} <> {v}",))
            join, prober = Join([edges], [Comparison(0, "<>", 1)], 2), Prober(server, 0)
            self._tables, self._codes = ServerTables(join, prober, math.inf, True), prober.codes
            if num_edges is None:
                logging.getLogger("subcount").info("Counting the edges of %s, by one scan.", table)
                ordered = (
                    f"CASE WHEN {u} < {v} THEN {a} ELSE {b} END" for a, b in ((u, v), (v, u))
                )
                distinct = (
                    f"SELECT DISTINCT {', '.join(ordered)} FROM {edges.source} WHERE {u} <> {v}"
                )
                num_edges = server.ask(f"SELECT count(*) FROM ({distinct}) AS e")[0][0]
            self.num_edges = whole_number("num_edges", num_edges, 0)
            self._stack = stack.pop_all()
        # For each vertex seen: its neighbours, and the rows that list each.
        self._rows: dict[int, Counter[int]] = {}
        self._lists: dict[int, list[int]] = {}

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> EdgeTable:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ids(self, vertices: Sequence[int]) -> list[Any]:
        """The table's values for the numbers that `sample` returns. PostgreSQL's come as text."""
        return [self._codes.values[v] for v in vertices]

    def _fetch(self, vertices: Sequence[int]) -> None:
        new = {v: Counter[int]() for v in vertices if v not in self._rows}
        for end in (0, 1) if new else ():
            found = self._tables.lists(0, (end,)).whole([(v,) for v in new])
            for counts, rows in zip(new.values(), found, strict=True):
                others = (row[1 - end] for row in rows)
                counts.update(sorted(others, key=lambda v: str(self._codes.values[v])))
        self._rows |= new
        self._lists |= {v: list(counts) for v, counts in new.items()}

    def degree(self, v: Ints) -> Ints:
        self._fetch(v.tolist())
        return np.array([len(self._lists[x]) for x in v.tolist()])

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        self._fetch(v.tolist())
        return np.array([self._lists[x][at] for x, at in zip(v.tolist(), i.tolist(), strict=True)])

    def pair(self, u: Ints, v: Ints) -> Bools:
        return np.array(self._listings(u.tolist(), v.tolist())) > 0

    def _listings(self, u: Sequence[int], v: Sequence[int]) -> list[int]:
        pairs = [(a, b) if b not in self._rows else (b, a) for a, b in zip(u, v, strict=True)]
        self._fetch([a for a, _ in pairs])
        return [self._rows[a][b] for a, b in pairs]

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """An edge listed k times is drawn k times as often, and so is kept one time in k."""
        edges, fruitless = list[list[int]](), 0.0
        while len(edges) < count:
            if fruitless > _MOST_FRUITLESS_DRAWS:
                raise OracleError("the table has no edges to draw, though num_edges says it has")
            rows = self._tables.uniform_rows(0, wanted := count - len(edges), rng)
            drawn = [list(map(self._codes.of, row)) for row in rows or ()]
            listings = self._listings([u for u, _ in drawn], [v for _, v in drawn])
            edges += (edge for edge, k in zip(drawn, listings, strict=True) if rng.random() * k < 1)
            fruitless = 0 if drawn else fruitless + (math.inf if rows is None else wanted)
        u, v = np.array(edges, np.int64).reshape(-1, 2).T
        return u, v
