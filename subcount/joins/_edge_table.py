"""A table of edges in SQLite or PostgreSQL, as an oracle for `count`."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import OptionError, OracleError, SourceError, whole_number
from subcount._text import color_answer
from subcount._warnings import warn
from subcount.graphs._choose_layout import choose_layout
from subcount.graphs._collector import Collector
from subcount.graphs._ids import as_text_or_code
from subcount.graphs._options import check_read_options
from subcount.graphs._table_layout import Table as Header
from subcount.graphs.readers._labels import label_texts
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._model import ROW, Comparison, Join, Table, quote
from subcount.joins.engines._postgres import INTEGERS
from subcount.joins.probing._lists import Key
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._server_tables import ServerTables
from subcount.oracle._arguments import as_queries
from subcount.patterns._query import INNER

_MOST_FRUITLESS_DRAWS = 1_000_000


class EdgeTable:
    """The simple graph in a table, seen in one snapshot that lasts until `close`.

    The first query about a vertex fetches its rows, by the indexes on the two columns. Loops, NULLs
    and repeats are ignored, so edges may be listed once or both ways.

    Args:
        source: A SQLite file, a ``postgresql://`` URL, or a `Database` of either.
        table: The table or view, as ``name`` or ``schema.name``.
        columns: The two ends, and perhaps the colour, as for `load`.
        num_edges: The number of distinct edges, where two opposite arcs are one. Without it, the
            server scans the table once.
        directed: Each row is an arc, from the first of the two columns to the second.
        color: The column that is an edge's colour.
        labels: The vertices' labels, as for `load`: a dict, a data frame or a file.
        label: The column of `labels` that is the label.

    Attributes:
        label: With `labels`, the oracle's query for the labels of vertices. Otherwise None.
        color: With a column of colours, the query for those of edges. Otherwise None.
        arc: With ``directed=True``, the query for arcs. Otherwise None.

    Examples:
        >>> import contextlib, pathlib, sqlite3, tempfile
        >>> from subcount import count
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with contextlib.closing(sqlite3.connect(path := pathlib.Path(folder, "db"))) as db:
        ...         _ = db.execute("CREATE TABLE e(s, t)")
        ...         _ = db.executescript("INSERT INTO e VALUES (1, 2), (2, 3), (3, 1)")
        ...     with EdgeTable(path, "e") as graph:
        ...         count(graph, "triangle").value
        1
    """

    num_vertices = None
    label: Callable[..., Any] | None = None
    color: Callable[..., Any] | None = None
    arc: Callable[..., Any] | None = None
    _source_kind = "table"

    def __init__(
        self,
        source: Any,
        table: str,
        *,
        columns: Sequence[str | int] | str | None = None,
        num_edges: int | None = None,
        directed: bool = False,
        color: str | int | None = None,
        labels: Any = None,
        label: str | int | None = None,
    ) -> None:
        options = check_read_options(
            columns=columns, directed=directed, color=color, labels=labels, label=label
        )
        texts = label_texts(options)
        with ExitStack() as stack:
            engine = stack.enter_context(snapshot_of(source))
            if not (server := server_of(engine)):
                raise SourceError("an edge table must be in SQLite or PostgreSQL; load any other")
            schema, _, name = table.rpartition(".")
            relation = engine.relation(name, schema or None)
            names = relation.columns
            header = Header(table, names, len(names), lambda _: [], lambda _: False)
            layout = choose_layout(header, options, Collector([], [], options))
            if layout.end_parts:
                raise OptionError("an end of several columns needs a view that joins them, or load")
            chosen = [at for at in (*layout.ends, layout.color) if at is not None]
            u, v, *colors = (f"{quote(ROW)}.{quote(names[i])}" for i in chosen)
            plain = Table(name, (relation,))
            if forms := engine.align((plain, u), (plain, v)):
                u, v = forms[0].replace("{}", u), forms[1].replace("{}", v)
            if engine.dialect == "postgres":  # Then a colour may be of any type.
                colors = [f"CAST({column} AS text)" for column in colors]
            keys, variables = (u, v, *colors), tuple(range(len(chosen)))
            edges = Table(name, (relation,), INNER, keys, variables, (f"{u} <> {v}",))
            join, prober = Join([edges], [Comparison(0, "<>", 1)], len(keys)), Prober(server, 0)
            self._tables, self._codes = ServerTables(join, prober, math.inf, True), prober.codes
            if num_edges is None:
                logging.getLogger("subcount").info("Counting the edges of %s, by one scan.", table)
                # In SQLite, a CASE has no collation of its own.
                collation = f" COLLATE {self._tables.typed[0].types[0]}"
                collation *= engine.dialect == "sqlite"
                ordered = (
                    f"CASE WHEN {u} < {v} THEN {a} ELSE {b} END{collation}"
                    for a, b in ((u, v), (v, u))
                )
                distinct = (
                    f"SELECT DISTINCT {', '.join(ordered)} FROM {edges.source} WHERE {u} <> {v}"
                )
                num_edges = server.engine.ask(f"SELECT count(*) FROM ({distinct}) AS e")[0][0]
            self.num_edges = whole_number("num_edges", num_edges, 0)
            self._stack = stack.pop_all()
        # For each vertex seen: its neighbours, and the rows that list each.
        self._rows: dict[int, Counter[int]] = {}
        self._lists: dict[int, list[int]] = {}
        # Where equal ids may be spelt in several ways, the vertex that each spelling stands for.
        self._vertex_of: dict[int, int] = {}
        # With colours or directions, each tail and head seen, and the colours of its rows.
        self._arcs: dict[tuple[int, int], set[Any]] = {}
        self._directed, self._keeps_arcs = options.directed, bool(options.directed or colors)
        self._labels, self._has_warned = texts or {}, False
        if texts is not None:
            self.label = self._label
        if colors:
            self.color = self._color
        if options.directed:
            self.arc = self._arc

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> EdgeTable:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ids(self, vertices: Sequence[int]) -> list[Any]:
        """The table's values for the numbers that `sample` returns. PostgreSQL's come as text."""
        values = (self._codes.values[v] for v in vertices)
        # Text that is not UTF-8 becomes a plain str, by which a label can be looked up.
        return [str(value) if isinstance(value, str) else value for value in values]

    def _ids_of(self, vertices: Ints) -> NDArray[Any]:
        """The table's values in an array of the same shape. Integers are integers in any server."""
        values = self.ids(np.ravel(vertices).tolist())
        if self._tables.typed[0].types[0] in INTEGERS:
            values = list(map(int, values))
        return np.fromiter(values, object).reshape(np.shape(vertices))

    def _find_vertices(self, rows: Iterable[Key]) -> None:
        """Ids that the server takes as equal, such as 1.0 and 1.00, get the first one's code."""
        new = [*dict.fromkeys(c for row in rows for c in row[:2] if c not in self._vertex_of)]
        for end in (0, 1):
            found = self._tables.lists(0, (end,)).whole([(code,) for code in new], cap=1)
            for code, own in zip(new, found, strict=True):
                if spellings := [row[end] for row in own]:  # A scan gives all, in any order.
                    self._vertex_of[code] = min(spellings, key=self._spelling)
            new = [code for code in new if code not in self._vertex_of]

    def _spelling(self, code: int) -> str:
        return str(self._codes.values[code])

    def _as_vertices(self, row: Key) -> Key:
        return (*(self._vertex_of.get(code, code) for code in row[:2]), *row[2:])

    def _fetch(self, vertices: Sequence[int]) -> None:
        new = {v: Counter[int]() for v in vertices if v not in self._rows}
        for end in (0, 1) if new else ():
            found = self._tables.lists(0, (end,)).whole([(v,) for v in new])
            if not self._tables.has_exact_codes(0):
                self._find_vertices(row for rows in found for row in rows)
                found = [list(map(self._as_vertices, rows)) for rows in found]
            for (vertex, counts), rows in zip(new.items(), found, strict=True):
                others = (row[1 - end] for row in rows)
                counts.update(sorted(others, key=self._spelling))
                for tail, head, *colors in rows if self._keeps_arcs else ():
                    known = self._arcs.setdefault((tail, vertex) if end else (vertex, head), set())
                    known.update(self._codes.values[code] for code in colors)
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

    def _label(self, v: Any) -> list[str | None]:
        """The label of each vertex, or None. The first vertex that the labels lack is warned of."""
        ids = list(map(as_text_or_code, self.ids(as_queries("label", v)[0].tolist())))
        if not self._has_warned and (lacking := [one for one in ids if one not in self._labels]):
            self._has_warned = True
            warn(f"some vertices of the table have no label, such as {lacking[0]!r:.60}")
        return list(map(self._labels.get, ids))

    def _color(self, u: Any, v: Any) -> list[str | frozenset[str] | None]:
        """The colour of each edge or arc, a set if it has several, or None."""
        answers = []
        for tail, head in self._fetched_pairs("color", u, v):
            opposite = () if self._directed else self._arcs.get((head, tail), ())
            answers.append(color_answer([*self._arcs.get((tail, head), ()), *opposite]))
        return answers

    def _arc(self, u: Any, v: Any) -> Bools:
        """Whether there is an arc from each u to its v."""
        return np.array([pair in self._arcs for pair in self._fetched_pairs("arc", u, v)], np.bool_)

    def _fetched_pairs(self, query: str, u: Any, v: Any) -> list[tuple[int, int]]:
        """The pairs, once the rows of one end of each are known."""
        tails, heads = (ends.tolist() for ends in as_queries(query, u, v))
        self._listings(tails, heads)
        return list(zip(tails, heads, strict=True))

    def _listings(self, u: Sequence[int], v: Sequence[int]) -> list[int]:
        pairs = [(a, b) if b not in self._rows else (b, a) for a, b in zip(u, v, strict=True)]
        self._fetch([a for a, _ in pairs])
        return [self._rows[a][b] for a, b in pairs]

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """An edge listed k times is drawn k times as often, and so is kept one time in k."""
        edges, fruitless = list[Key](), 0.0
        while len(edges) < count:
            if fruitless > _MOST_FRUITLESS_DRAWS:
                raise OracleError("the table has no edges to draw, though num_edges says it has")
            rows = self._tables.uniform_rows(0, wanted := count - len(edges), rng)
            drawn = [tuple(map(self._codes.of, row[:2])) for row in rows or ()]
            if not self._tables.has_exact_codes(0):
                self._find_vertices(drawn)
                drawn = list(map(self._as_vertices, drawn))
            listings = self._listings([u for u, _ in drawn], [v for _, v in drawn])
            edges += (edge for edge, k in zip(drawn, listings, strict=True) if rng.random() * k < 1)
            fruitless = 0 if drawn else fruitless + (math.inf if rows is None else wanted)
        u, v = np.array(edges, np.int64).reshape(-1, 2).T
        return u, v
