"""The copies themselves."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import chain, islice
from typing import Any

from subcount._errors import whole_number
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._match import Match, MatchMaker
from subcount.events._search import EVENTS, Search
from subcount.graphs._graph import Graph
from subcount.matching._listing import list_maps
from subcount.oracle._source import GraphSource, load_asked, load_if_told_how, note_names
from subcount.patterns._conditional import ConditionalQuestion, question_of


def matches(
    graph: Any,
    pattern: Any,
    *,
    where: str | None = None,
    value: str | None = None,
    window: Any = None,
    ordered: bool = True,
    ties: str = "strict",
    limit: int | None = None,
    counting: str = "copies",
    **reading: Any,
) -> Iterator[tuple[Hashable, ...]]:
    """Yield each copy of a pattern once, as it is found. The memory doesn't grow with their number.

    Each is a tuple of the graph's own ids, in the order of ``Pattern(pattern).vertices``. They come
    in a fixed order, so the first few are not typical: `sample` draws those. With `where`, `value`
    or `window`, each is a `Match`, which also has its rows, times and attributes.

    Args:
        graph: Anything that `load` takes.
        pattern: Anything that `Pattern` takes.
        where: As in `count`.
        value: As in `count`. Each match gets its own.
        window: As in `count`.
        ordered: As in `count`.
        ties: As in `count`.
        limit: The most to yield.
        counting: As in `count`, whose exact result is the number of these.
        **reading: The options of `load`, such as ``columns``.

    Examples:
        >>> [sorted(copy) for copy in matches([(1, 2), (2, 3), (3, 1), (3, 4)], "a-b-c,a!-c")]
        [[1, 3, 4], [2, 3, 4]]
    """
    limit = None if limit is None else min(whole_number("limit", limit, 0), 1 << 62)
    question = question_of(pattern, counting, locals())
    loaded = load_asked(load_if_told_how(graph, reading, question), question)
    if isinstance(question, ConditionalQuestion):
        return islice(_conditional_matches(loaded, question), limit)
    note_names(question, loaded)
    batches = list_maps(loaded._mark_index, question)
    copies = (map(tuple, loaded._ids_of(rows).tolist()) for rows, _ in batches if len(rows))
    return islice(chain.from_iterable(copies), limit)


def _conditional_matches(graph: Graph, question: ConditionalQuestion) -> Iterator[Match]:
    """Any fault of the question shows at once."""
    GraphSource(graph, question)
    binding = HeldGraph(graph, Workers(1)).binding(question)
    join, maker = binding.join(question.maps_per_unit > 1), MatchMaker(binding, graph)
    search = Search(join, EVENTS, lambda found, _: found, in_order=True)
    return chain.from_iterable(map(maker.made, search.run()))
