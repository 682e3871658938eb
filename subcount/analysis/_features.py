"""The counts of several patterns in each of many graphs, as a matrix for a model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._errors import OptionError, PatternError, one_of
from subcount._html import columns_table
from subcount._refusals import require
from subcount._tables import Columns, aligned, frame, rows_of
from subcount._text import numbered_apart
from subcount._warnings import saying_once
from subcount._workers import OutOfTime, Workers
from subcount.analysis._in_each import count_in_each
from subcount.analysis._local import role_number
from subcount.estimation._census import census_patterns, check_size
from subcount.estimation._options import check_options
from subcount.graphs._collection import Collection, Wanted
from subcount.graphs._graph_lists import of_graph
from subcount.graphs._load_many import load_many
from subcount.graphs._options import check_read_options
from subcount.oracle._source import kind_of
from subcount.patterns._pattern import Pattern, as_list
from subcount.patterns._question import ByPlace, Question

_SHOWN_ROWS, _SHOWN_PATTERNS = 10, 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Features:
    """Exact counts, with a row for each graph or vertex and a column for each pattern.

    Index it by a pattern to get that column. NumPy takes it as its `values`.

    Attributes:
        values: A NumPy array of 64-bit integers, or of Python's own if any count is larger.
        ids: For each row, its graph, or the pair of its graph and its vertex. A graph in a list is
            known by its position.
        patterns: The `Pattern` of each column.
        per: ``"graph"`` or ``"vertex"``.
        counting: What was counted, as in `count`.
    """

    values: NDArray[Any]
    patterns: tuple[Pattern, ...]
    per: str
    counting: str
    _keys: Mapping[str, NDArray[Any]]  # The columns that say what each row is.
    _titles: tuple[str, ...]

    @cached_property
    def ids(self) -> list[Any]:
        keys = [key.tolist() for key in self._keys.values()]
        return keys[0] if len(keys) == 1 else list(zip(*keys, strict=True))

    def to_frame(self) -> Any:
        """A pandas frame: ``graph``, perhaps ``vertex``, and then a column for each pattern."""
        return frame(self._columns())

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Any:
        return iter(self.ids)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def __getitem__(self, pattern: Any) -> NDArray[Any]:
        if isinstance(pattern, str) and pattern in self._titles:
            return self.values[:, self._titles.index(pattern)]
        try:
            return self.values[:, self.patterns.index(Pattern(pattern))]
        except ValueError:  # So is a PatternError.
            raise KeyError(f"{pattern!r} is none of the patterns; for a row, use values") from None

    def _columns(self) -> Columns:
        return {**self._keys, **dict(zip(self._titles, self.values.T, strict=True))}

    def _cells(self, most: int = _SHOWN_ROWS) -> tuple[list[list[str]], list[bool]]:
        keys = len(self._keys)
        shown = list(self._columns().items())[: keys + _SHOWN_PATTERNS]
        rows = [
            [*map(str, row[:keys]), *(f"{count:,}" for count in row[keys:])]
            for row in rows_of({name: column[:most] for name, column in shown})
        ]
        return [[name for name, _ in shown], *rows], [at >= keys for at in range(len(shown))]

    def _caption(self, most: int = _SHOWN_ROWS) -> str:
        def some(shown: int, total: int, one: str, many: str) -> str:
            return (
                f"the first {shown} of " * (total > shown)
                + f"{total:,} {many if total != 1 else one}"
            )

        unit = "induced copies" if self.counting == "induced" else self.counting
        patterns = some(_SHOWN_PATTERNS, len(self.patterns), "pattern", "patterns")
        places = some(most, len(self), self.per, "graphs" if self.per == "graph" else "vertices")
        return f"{unit.capitalize()} of {patterns}, for {places} (exact)"

    def __repr__(self) -> str:
        return f"{self._caption()}\n{aligned(*self._cells())}"

    def _repr_html_(self) -> str:
        return columns_table(*self._cells(), self._caption())


def features(
    graphs: Any,
    patterns: Any,
    *,
    per: str = "graph",
    counting: str = "copies",
    role: Hashable | None = None,
    graph_column: str | int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Features:
    """Count several patterns, exactly, in each of many graphs or at each of their vertices.

    The rows are in the order of the graphs. A graph's vertices are in its own order if it has one,
    as in networkx, and otherwise in that of their ids. Those with no edge have rows too.

    Args:
        graphs: A list, a dict or any iterable of what `load` takes, or of objects with
            ``edge_index`` and ``num_nodes``; a TU or OGB folder or archive; a table with a column
            that names each edge's graph; or one graph.
        patterns: A list of what `Pattern` takes, or just one. A size stands for the patterns of its
            `census`.
        per: ``"graph"`` or ``"vertex"``.
        counting: As in `count`. At a vertex, as in `local_counts`.
        role: As in `local_counts`. Each pattern must have a vertex of this name.
        graph_column: The column that names the graphs, if it is not called ``graph`` or
            ``graph_id``.
        time_limit: The most seconds to count for. If they pass, `OptionError` is raised.
        threads: All cores by default.
        reading: The options of `load`, for every graph.

    Examples:
        >>> graphs = [[(0, 1), (1, 2), (2, 0)], [], [(0, 1), (0, 2), (0, 3)]]
        >>> features(graphs, ["edge", "wedge", "triangle"]).values.tolist()
        [[3, 3, 1], [0, 0, 0], [3, 3, 0]]
        >>> features(graphs, "wedge", per="vertex", counting="induced")["wedge"].tolist()
        [0, 0, 0, 3, 2, 2, 2]
    """
    options = check_options(time_limit=time_limit, threads=threads)
    for name in sorted(reading.keys() & {"where", "value", "window", "budget", "epsilon", "seed"}):
        raise OptionError(
            f"features counts exactly in simple graphs, and takes no {name}; for that, call count "
            "or local_counts on each graph"
        )
    read_options = check_read_options(**reading)
    given = _listed(patterns, read_options.directed)
    parsed = tuple(map(Pattern, given))
    questions = [_question(pattern, per, counting, role) for pattern in parsed]
    needs = {need for own in questions for need in own.needs} - {"absent pairs"}
    # A forbidden colour is looked up even where an induced copy has no edge at all.
    needs |= {"colors" for own in questions if own.colors}
    wanted = Wanted(read_options, frozenset(needs))
    require(kind_of(graphs), "whole graph")
    loaded = load_many(graphs, wanted, graph_column).graphs
    many = loaded if isinstance(loaded, Collection) else of_graph(loaded, graphs, wanted)
    try:
        with Workers(options.threads, options.time_limit) as workers, saying_once(set()):
            values = count_in_each(many, questions, workers)
    except OutOfTime:
        raise OptionError(
            f"the exact counts take more than the time limit of {time_limit:g} s. Raise it, or "
            "estimate the dearest patterns with count"
        ) from None
    keys = {"graph": many.names}
    if per == "vertex":
        keys = {"graph": many.names[many.owners], "vertex": many.ids}
    texts = [
        own if isinstance(own, str) else str(pattern)
        for own, pattern in zip(given, parsed, strict=True)
    ]
    titles = tuple(numbered_apart(texts, taken=keys))
    return Features(
        values=values, patterns=parsed, per=per, counting=counting, _keys=keys, _titles=titles
    )


def _listed(patterns: Any, directed: bool) -> list[Any]:
    """Return the patterns, given one, or several, or sizes."""
    if not (items := as_list(patterns)):
        raise PatternError("features needs at least one pattern")
    found: list[Any] = []
    for item in items:
        if isinstance(item, Integral):
            check_size(item, directed)
            found += census_patterns(int(item), directed)
        else:
            found.append(item)
    return found


def _question(pattern: Pattern, per: object, counting: str, role: Hashable | None) -> Question:
    question = Question.of(pattern, counting, may_be_loose=counting != "homomorphisms")
    if one_of("per", per, ("graph", "vertex")) == "vertex":
        number = None if role is None else role_number(pattern, role)
        return replace(question, grouping=ByPlace("vertex", number))
    if role is not None:
        raise OptionError("a role is one of the pattern's vertices, so per must be 'vertex'")
    return question
