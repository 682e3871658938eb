"""One run of an algorithm on one graph, and what it cost."""

from __future__ import annotations

from typing import Any, NamedTuple

from subcount._errors import SubcountError
from subcount.lowerbounds._algorithm import Algorithm, Answer, Task
from subcount.lowerbounds._stream_graphs import StreamInstance
from subcount.lowerbounds._watch import Account, Asker, Offer, Watched

MOST_QUERIES = 50_000_000
# Our own methods stop when their next trial might not fit, a little short of a budget.
_NEARLY_ALL = 0.99


class Run(NamedTuple):
    """`cost` is in queries or stored edges. `work` is what the run took of the audit's time.

    `answer` is None if the run was stopped at the audit's limit.
    """

    answer: Answer | None
    cost: int
    work: int
    queries: dict[str, int]
    distinct: int | None = None
    rounds: int | None = None
    share_seen: float | None = None
    bits: int | None = None


def run_once(algorithm: Algorithm, graph: Any, task: Task, most_queries: int) -> Run:
    if isinstance(graph, StreamInstance):
        found = algorithm.run(graph.edges(), task, most_queries)
        stored = found.stored_edges or task.budget or graph.num_edges
        # A pass takes about as long for an edge as a watched oracle does for ten queries.
        return Run(found, stored, 10 * graph.num_edges, {}, rounds=found.passes)

    account, offer = Account(), Offer.of(graph)
    asker = Asker(graph, account.add, most_queries)
    answer: Answer | None = None
    try:
        answer = algorithm.run(Watched(offer, asker), task, most_queries)
    except SubcountError:
        if not asker.has_refused:
            raise
    cost = sum(account.queries.values())
    if asker.has_refused or (not task.budget and cost > _NEARLY_ALL * most_queries):
        answer = None
    return Run(
        answer,
        cost,
        cost + 500 * account.rounds,  # A call takes about as long as that many queries in one.
        account.queries,
        account.distinct_queries,
        account.rounds,
        account.edges_seen / offer.num_edges if offer.num_edges else None,
        getattr(graph, "_bits", None),
    )
