"""The census of the 36 motifs of three events, as users get it."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._clock import working_clock
from subcount._errors import OptionError, PatternError
from subcount._html import columns_table
from subcount._tables import Columns, aligned, frame
from subcount._workers import OutOfTime, Workers
from subcount.estimation._estimate import Estimate, describe_stop
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import describe
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.events._census import temporal_census
from subcount.events._gaps import Gaps
from subcount.graphs._graph import Graph
from subcount.oracle._source import GraphSource, load_asked
from subcount.patterns._conditional import ConditionalQuestion, question_of
from subcount.patterns._pattern import Pattern
from subcount.patterns._temporal import NAMES, TEXTS, grid_chart, motif_number


class TemporalCensus(dict[str, Estimate]):
    """A dict from each of the 36 motifs, as text such as ``"a->b,c->b,a->b"``, to its count.

    The same arcs with other names work as a key, and so does a place in the grid such as ``"M11"``.

    Attributes:
        window: The window, in words.
        ties: How equal times were taken, as in `count`.
    """

    window: str
    ties: str

    @property
    def grid(self) -> NDArray[Any]:
        """The counts as a 6 by 6 array, in the layout of Paranjape, Benson and Leskovec (2017).

        The first event is a->b. By row, the second is c->b, b->c, c->a, a->c, b->a and a->b. By
        column, the third is a->b, b->a, a->c, c->a, b->c and c->b. If the census was cut short,
        all are NaN.
        """
        counts = [own.value if own.interval == "exact" else math.nan for own in self.values()]
        return np.array(counts, object if max(counts) >= 1 << 63 else None).reshape(6, 6)

    def __missing__(self, key: Any) -> Estimate:
        try:
            arcs = () if key in NAMES else Pattern._quietly(key)._written
        except PatternError:
            raise KeyError(key) from None
        number = (
            NAMES.index(key)
            if key in NAMES
            else motif_number([arc[:2] for arc in arcs if arc.directed])
        )
        if number is None:
            raise KeyError(key)
        return self[TEXTS[number]]

    def to_frame(self) -> Any:
        """A pandas frame with a row for each motif."""
        return frame(self._columns())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The grid, with each motif drawn above its count. It is saved if `path` is given."""
        return grid_chart(self.grid.ravel().tolist(), self._caption(), path)

    def _columns(self) -> Columns:
        counts = {
            name: [getattr(own, name) for own in self.values()] for name in ("value", "interval")
        }
        return {"motif": NAMES, "pattern": TEXTS, **counts}

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        """The second event heads each row, and the third each column."""
        rows = [["a->b, then", *(text.split(",")[2] for text in TEXTS[:6])]]
        for row, counts in enumerate(self.grid.tolist()):
            texts = ("unknown" if own != own else f"{own:,}" for own in counts)
            rows.append([TEXTS[6 * row].split(",")[1], *texts])
        return rows, [False, *[True] * 6]

    def _caption(self) -> str:
        first = self[TEXTS[0]]
        ending = "exact" if first.interval == "exact" else describe_stop(first)
        return f"Motifs of three events within {self.window}, with ties={self.ties!r} ({ending})"

    def __str__(self) -> str:
        return f"{self._caption()}\n{aligned(*self._cells())}"

    def _repr_html_(self) -> str:
        return columns_table(*self._cells(), self._caption())


class Triples(NamedTuple):
    """The 36 `counts`, or a row of them for each vertex of the `graph`. None if cut short."""

    counts: NDArray[Any] | None
    summary: Estimate
    graph: Graph
    question: ConditionalQuestion


def triples_question(size: object, window: Any, ties: str, options: Options) -> ConditionalQuestion:
    """Return a question that needs what the census does, once its options are found to fit."""
    if size != 3:
        raise OptionError(
            f"with a window the size is 3, for three events, not {size!r}; count takes any pattern"
        )
    if options.budget or options.client or options.method not in ("auto", "exact"):
        raise OptionError(
            "the census of a window is exact, so it takes no budget, client or sampler"
        )
    question = question_of("a->b", "copies", {"window": window, "ties": ties})
    assert isinstance(question, ConditionalQuestion)
    return question


def count_triples(
    graph: Any, question: ConditionalQuestion, by_vertex: bool, options: Options
) -> Triples:
    loaded = GraphSource(load_asked(graph, question), question).held
    assert loaded
    started, counts, stopped = working_clock(), None, "exact"
    with Workers(options.threads, options.time_limit) as workers:
        binding = HeldGraph(loaded, workers).binding(question)
        relation = binding.facts.relation(question.edges[0], True, False)
        gaps = Gaps(binding.facts.events.ticks.values, 0, kept=binding.facts.kept)
        try:
            counts = temporal_census(
                relation, gaps, binding.window, question.ties, by_vertex, workers
            )
        except OutOfTime:
            stopped = "time"
        except KeyboardInterrupt:
            stopped = "interrupted"
    summary = describe(
        Task(question, options, workers, None, options.seeds()), None, stopped, started
    )
    if counts is not None:
        summary = replace(summary, interval="exact", method="exact", high=0)
    return Triples(counts, summary, loaded, question)


def as_census(found: Triples) -> TemporalCensus:
    """The first entry reports the time of all."""
    result, summary = TemporalCensus(), found.summary
    result.window, result.ties = str(found.question.window), found.question.ties
    for number, text in enumerate(TEXTS):
        ends = ("value", "low", "high", "proved_low")
        own: Any = {} if found.counts is None else dict.fromkeys(ends, int(found.counts[number]))
        result[text] = replace(summary, seconds=summary.seconds * (number == 0), **own)
    return result
