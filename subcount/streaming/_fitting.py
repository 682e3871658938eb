"""Count any pattern in a stream that has turned out to fit the memory."""

from __future__ import annotations

import numpy as np

from subcount._workers import Workers
from subcount.estimation._estimate import Estimate
from subcount.estimation._forecast import advising
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import carry_out
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto._costs import STEPS_FOR_NOTHING
from subcount.estimation.auto._held import held_policy
from subcount.graphs._collector import Collector
from subcount.graphs._graph import MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._passing import HashedNames, as_whole_numbers
from subcount.patterns._question import Question
from subcount.streaming._sources import Batch


def count_held(edges: Batch, question: Question, directed: bool, options: Options) -> Estimate:
    """Exactly, unless that would take over about half a minute."""
    wanted = {arc.color for arc in question.marks.arcs if arc.color} if question.marks else set()

    def read(collector: Collector) -> None:
        colors = np.full(len(edges.signs), collector.names.code(()))  # For all the others.
        for color in wanted:  # A stream has only the hashes of its colours.
            colors[edges.colors == HashedNames().code(color)] = collector.names.code(color)
        collector.add_edges(as_whole_numbers(edges.ends), colors if wanted else None)

    graph = MemoryGraph(read, ReadOptions(directed=directed))
    with Workers() as workers, advising(""):
        task = Task(question, options, workers, None, options.seeds())
        return carry_out(
            task, held_policy(task, HeldGraph(graph, workers), STEPS_FOR_NOTHING).plan()
        )
