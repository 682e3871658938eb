"""Count every connected pattern of a size."""

from __future__ import annotations

import logging
import math
import os
from functools import cache, partial
from typing import Any, overload

from subcount._arrays import Floats
from subcount._caveats import Caveat, codes_of
from subcount._errors import OptionError, one_of
from subcount._tables import Columns
from subcount.crawling._findings import ratio
from subcount.crawling._service import Service
from subcount.estimation._classes import count_classes, count_directed
from subcount.estimation._count import count_questions
from subcount.estimation._estimate import (
    Estimate,
    combined,
    describe_stop,
    format_count,
    with_margin,
)
from subcount.estimation._options import Options, check_options
from subcount.estimation._service_count import ServiceCount
from subcount.estimation._temporal_census import (
    TemporalCensus,
    as_census,
    count_triples,
    triples_question,
)
from subcount.graphs._options import READ_OPTIONS
from subcount.graphs._parts import is_folder
from subcount.oracle._source import is_oracle, kind_of, load_for, load_if_told_how, marks_shown
from subcount.patterns._by_pattern import ByPattern
from subcount.patterns._chart import Bar, chart
from subcount.patterns._codes import connected_shapes
from subcount.patterns._directed import class_patterns
from subcount.patterns._names import CATALOGUE
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import ByClass, Question
from subcount.patterns._shape import edges_of


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


_COPIES = _Unstated("copies")


class Census(ByPattern[Estimate]):
    """A dict from each pattern to its estimate. A name or an isomorphic `Pattern` works as a key.

    Attributes:
        counting: What was counted, as in `count`.
        clustering_coefficient: For size 3, the share of wedges that are closed (the transitivity).
            Its confidence allows for both counts that it rests on. Otherwise ``None``.
        warning: What the census ignores or may lack, such as the graph's labels, or ``None``.
        warning_codes: What `warning` is about, as in `Estimate`.
    """

    counting: str = "copies"
    clustering_coefficient: Estimate | None = None
    warning: str | None = None
    _summary: Estimate | None = None  # How it went, if no entry can say so.

    @property
    def warning_codes(self) -> tuple[str, ...]:
        return codes_of(self.warning)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Each shape beside its count, as a Matplotlib figure. It is saved if `path` is given."""
        bars = [
            Bar(
                p,
                float(e.value),
                format_count(e.value),
                (e.low, e.high) if e.low < e.high else None,
            )
            for p, e in self.items()
        ]
        axis = "count, on a log scale" + " (lines are intervals)" * any(
            bar.interval for bar in bars
        )
        return chart(bars, self._caption(), axis, path, is_log=True)

    def _columns(self) -> Columns:
        names = "value", "low", "high", "interval", "confidence", "method", "stopped"
        fields = {name: [getattr(found, name) for found in self.values()] for name in names}
        return {"pattern": list(map(str, self)), **fields}

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        rows = [["pattern", "count", ""]]
        for pattern, found in self.items():
            text = with_margin(found)
            cut = text.index(" (")
            rows.append([str(pattern), text[:cut], text[cut + 1 :]])
        return rows, [False, True, False]

    def _caption(self) -> str:
        unit = "induced copies" if self.counting == "induced" else self.counting
        doubts = {found.warning for found in self.values() if found.warning}
        return (
            unit.capitalize()
            + ". Some estimates have a warning" * bool(doubts)
            + (f". Note: {self.warning}" if self.warning else "")
        )


@overload
def census(graph: Any, size: int, *, window: None = None, **options: Any) -> Census: ...
@overload
def census(graph: Any, size: int, *, window: Any, **options: Any) -> TemporalCensus: ...
def census(
    graph: Any,
    size: int,
    *,
    directed: bool = False,
    by: str | None = None,
    counting: str = _COPIES,
    window: Any = None,
    ties: str = "strict",
    **options: Any,
) -> Census | TemporalCensus:
    """Count all connected patterns on `size` vertices: 2, 6, 21 or 112, for a size of 3 to 6.

    With `directed`, they are the 16 triads or the 199 classes of size 4, and `counting` is
    ``"induced"`` unless it is given. A loaded graph is then counted exactly if time allows.

    With `by`, which is ``"label"`` or ``"color"``, there is an entry for each way in which a
    pattern occurs with labels on its vertices, or colours on its edges. That is exact if listing
    the copies takes seconds. Otherwise a class that no sample met has no entry.

    With a `window`, the size is 3, and it is the `TemporalCensus` of the 36 motifs of three events,
    which is exact. `local_census` gives it for each vertex.

    The options are those of `count` and `load`. `budget` and `time_limit` are for the whole census,
    and `epsilon` and `confidence` for each pattern. The patterns share tables, exact statistics and
    trials. In a `Service` they share one crawl, and the first estimate reports its calls.

    Examples:
        >>> counts = census("example:karate", 3, counting="induced")
        >>> {str(pattern): estimate.value for pattern, estimate in counts.items()}
        {'wedge': 393, 'triangle': 45}
        >>> round(counts.clustering_coefficient.value, 4)
        0.2557
        >>> census([(1, 2), (2, 3), (1, 3)], 3, directed=True)["030T"].value
        1
        >>> from subcount import load
        >>> census(load([(1, 2), (2, 3)], labels={1: "x", 2: "y", 3: "x"}), 3, by="label").keys()
        dict_keys([Pattern('a:y-b:x,a:y-c:x')])
    """
    reading = {name: options.pop(name) for name in READ_OPTIONS if name in options}
    checked = check_options(**options)
    if window is not None or ties != "strict":
        if by is not None or counting not in ("copies", "embeddings"):
            raise OptionError("the census of a window counts copies, and takes no by")
        question = triples_question(size, window, ties, checked)
        graph = load_if_told_how(graph, reading, question)
        return as_census(count_triples(graph, question, False, checked))
    check_size(size, directed)
    graph = load_if_told_how(graph, reading, Question.of("edge"), bool(directed))
    if isinstance(counting, _Unstated):
        counting = "induced" if directed else "copies"
    if by is not None:
        mark = one_of("by", by, ("label", "color"))
        return _by_marks(graph, size, ByClass(mark, bool(directed)), counting, checked)
    patterns = census_patterns(size, bool(directed))
    if not directed:
        note_directions(graph)
    # A directed census has triads with lone vertices, which only a loaded graph can count.
    if kind_of(graph) == "graph" and (directed or not is_folder(graph)):
        graph = load_for(graph, bool(directed))
    is_queried = is_oracle(graph) or checked.budget or checked.sampler
    if is_queried or counting == "homomorphisms":
        patterns = [pattern for pattern in patterns if all(pattern._shape)]
    questions = [Question.of(pattern, counting, may_be_loose=True) for pattern in patterns]
    crawl = ServiceCount(graph, questions, checked) if isinstance(graph, Service) else None
    if crawl:
        estimates = crawl.run()
    elif directed and is_queried and checked.method in ("auto", "walk") and not checked.strict:
        estimates = count_directed(graph, patterns, counting, checked)
    else:
        estimates = count_questions(graph, questions, checked)
    result = Census(zip(patterns, estimates, strict=True))
    result.counting, result.warning = counting, _note_marks(graph)
    if size == 3 and counting != "homomorphisms" and not directed:
        wedges, triangles = result.values()
        found = _clustering(wedges, triangles, counting)
        if crawl:
            found = crawl.ratio(partial(_closed_share, counting), found)
        result.clustering_coefficient = found
    return result


def _by_marks(graph: Any, size: int, by: ByClass, counting: str, options: Options) -> Census:
    if not by.directed:
        note_directions(graph)
    found, summary = count_classes(graph, census_patterns(size, False), by, counting, options)
    result = Census(found)
    result.counting, result._summary = counting, summary
    if summary.interval != "exact":
        text = f"sampling {describe_stop(summary)}, and a class that it did not meet has no entry"
        result.warning = Caveat(text, "classes_missing")
        logging.getLogger("subcount").warning("Note: %s", text)
    return result


def _note_marks(graph: Any) -> Caveat | None:
    """Say so if a graph has labels or colours, which a plain census ignores."""
    if not (marks := marks_shown(graph)):
        return None
    by = marks[0].removesuffix("s")
    text = f"the graph's {' and '.join(marks).replace('colors', 'colours')} are ignored; "
    text += f"by={by!r} (--by {by}) counts each class apart"
    logging.getLogger("subcount").warning("Note: %s", text)
    return Caveat(text, "marks_ignored")


@cache
def census_patterns(size: int, directed: bool) -> list[Pattern]:
    if directed:
        return class_patterns(int(size))
    if size == 6:
        return [Pattern(edges_of(shape)) for shape in connected_shapes(6)]
    return [
        pattern for pattern in map(Pattern, CATALOGUE.values()) if len(pattern.vertices) == size
    ]


def check_size(size: object, directed: bool = False) -> None:
    if directed and size not in (3, 4):
        raise OptionError(f"with directions the size must be 3 or 4, not {size!r}")
    if size not in (3, 4, 5, 6):
        raise OptionError(f"the size of a census must be 3, 4, 5 or 6, not {size!r}")


def note_directions(graph: Any) -> bool:
    """Say so, and return True, if a graph has directions that are about to be ignored."""
    asked = getattr(type(graph), "is_directed", None)
    is_directed = asked(graph) if callable(asked) else getattr(graph, "directed", None)
    if is_directed is True:
        logging.getLogger("subcount").warning(
            "Note: the graph is directed, and its directions are ignored here. At sizes 3 and 4, "
            "census and motifs take directed=True (--directed)"
        )
    return is_directed is True


def _closed_and_all(counting: str, wedges: Any, triangles: Any) -> tuple[Any, Any]:
    closed = triangles * (1 if counting == "embeddings" else 3)
    return closed, wedges + closed * (counting == "induced")


def _closed_share(counting: str, wedges: Floats, triangles: Floats) -> Floats:
    return ratio(*_closed_and_all(counting, wedges, triangles))


def _clustering(wedges: Estimate, triangles: Estimate, counting: str) -> Estimate:
    def share(found: float, counted: float, if_unknown: float) -> float:
        closed, paths = _closed_and_all(counting, counted, found)
        return float(min(1.0, closed / paths)) if 0 < paths < math.inf else if_unknown

    inexact = sum(part.interval != "exact" for part in (triangles, wedges))
    return combined(
        (triangles, wedges),
        value=share(triangles.value, wedges.value, 0.0),
        low=share(triangles.low, wedges.high, 0.0),
        proved_low=share(triangles.proved_low, wedges.high, 0.0) * (wedges.interval != "empirical"),
        high=share(triangles.high, wedges.low, float(triangles.high > 0)),
        confidence=max(0.0, 1 - max(1, inexact) * (1 - triangles.confidence)),
        seconds=wedges.seconds + triangles.seconds,
    )
