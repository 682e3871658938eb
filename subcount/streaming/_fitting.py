"""Count any pattern in a stream that has turned out to fit the memory."""

from __future__ import annotations

import numpy as np

from subcount._workers import Workers
from subcount.estimation._count import counts_in
from subcount.estimation._estimate import Estimate
from subcount.estimation._forecast import advising
from subcount.estimation._grouped import Grouped
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import carry_out
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto._costs import STEPS_FOR_NOTHING
from subcount.estimation.auto._marked import held_policy
from subcount.graphs._collector import Collector
from subcount.graphs._graph import MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._passing import HashedNames, as_whole_numbers
from subcount.patterns._question import Question
from subcount.streaming._sources import Batch


def graph_of(edges: Batch, question: Question) -> MemoryGraph:
    """A stream has only the hashes of its colours, so only those asked about get their names."""

    def read(collector: Collector) -> None:
        colors = np.full(len(edges.signs), collector.names.code(()))  # For all the others.
        for color in question.colors:
            colors[edges.colors == HashedNames().code(color)] = collector.names.code(color)
        collector.add_edges(as_whole_numbers(edges.ends), colors if question.colors else None)

    return MemoryGraph(read, ReadOptions(directed=question.has_directions))


def count_held(edges: Batch, question: Question, options: Options) -> Estimate:
    """Exactly, unless that would take over about half a minute."""
    with Workers() as workers, advising(""):
        task = Task(question, options, workers, None, options.seeds())
        held = HeldGraph(graph_of(edges, question), workers)
        return carry_out(task, held_policy(task, held, STEPS_FOR_NOTHING).plan())


def groups_held(edges: Batch, question: Question, options: Options) -> Grouped:
    """As `count_held`, for a question with a grouping. The graph's ids are the stream's codes."""
    with counts_in(graph_of(edges, question), question, options) as (counts, _), advising(""):
        return counts.groups([question])[0]
