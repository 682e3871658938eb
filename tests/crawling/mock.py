"""A paged service over a networkx graph, which keeps its own log of calls."""

import random
from functools import cache

import networkx as nx

import subcount as sc


class Mock:
    """`hidden` are the entries (u, v) that u's list leaves out."""

    def __init__(self, graph, size=10, private=(), hidden=(), failing=0.0, dies_at=None):
        hidden = set(hidden)
        self.lists = {u: [v for v in graph[u] if (u, v) not in hidden] for u in graph}
        self.size, self.private, self.failing, self.dies_at = size, set(private), failing, dies_at
        self.log, self.answered, self._rng = [], [], random.Random(1)

    def __call__(self, vertex, cursor):
        self.log.append((vertex, cursor))
        if self.dies_at and len(self.log) >= self.dies_at[0]:
            raise self.dies_at[1]
        if self._rng.random() < self.failing:
            raise sc.Retry(0)
        self.answered.append((vertex, cursor))
        if vertex in self.private:
            raise sc.Unavailable
        listed, first = self.lists[vertex], cursor or 0
        stop = first + self.size
        return sc.Page(listed[first:stop], stop if stop < len(listed) else None, len(listed))

    def visible(self, start):
        ties = nx.DiGraph(self.lists).to_undirected(reciprocal=True)
        ties.remove_nodes_from(self.private)
        return ties.subgraph(nx.node_connected_component(ties, start)).copy()

    def repeats(self):
        return len(self.answered) - len(set(self.answered))


@cache
def town(size=1500, seed=1):
    return nx.powerlaw_cluster_graph(size, 5, 0.6, seed=seed)


def flawed(graph, share=0.05, **options):
    """Some users are private, and some ties one-sided. Vertex 0 is public."""
    rng = random.Random(2)
    private = [v for v in graph if v and rng.random() < share]
    hidden = [edge[:: rng.choice((1, -1))] for edge in graph.edges if rng.random() < share]
    return Mock(graph, private=private, hidden=hidden, **options)
