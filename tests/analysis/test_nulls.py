"""Each null against a list of all the graphs that it may draw."""

from collections import Counter
from functools import cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import subcount as sc

LABELS = dict(enumerate("xxxyyyy"))
EDGES = [(0, 1), (1, 2), (0, 3), (0, 4), (1, 4), (2, 5), (2, 6), (3, 4), (5, 6)]
ARCS = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 4), (2, 5), (0, 6)]
TAILED = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 4), (3, 5), (4, 5), (5, 6)]
SIGNED = [(0, 1, "p"), (1, 2, "p"), (3, 4, "p"), (4, 5, "p"), (0, 2, "n"), (2, 3, "n"), (1, 5, "n")]
EVENTS = [(0, 1, 1), (1, 2, 2), (2, 0, 3), (0, 1, 5), (1, 2, 5), (2, 3, 7)]
TIMELINES = [(0, 1, 1), (0, 1, 4), (1, 2, 2), (2, 3, 3), (3, 0, 6)]


class Null(NamedTuple):
    """`states` gives every graph that the null may draw, all equally likely, the real one first."""

    states: object
    patterns: list
    options: dict


def rewirings(rows, kind, directed=False):
    """The sets of rows with no repeated pair in which each vertex has the same ends of each kind.

    A row is two vertices and a mark. `kind` gives what a row is for one of its ends.
    """
    found = set()

    def ends(row):
        return [(row[at], kind(row, at)) for at in (0, 1)]

    def extend(chosen, left):
        if len(chosen) == len(rows):
            found.add(frozenset(chosen))
            return
        mark, taken = rows[len(chosen)][2:], [{*row[:2]} for row in chosen]
        is_arc = directed and mark != ("both",)
        for pair in (permutations if is_arc else combinations)(sorted({v for v, _ in left}), 2):
            row = (*pair, *mark)
            is_in_order = not chosen or chosen[-1][2:] != mark or chosen[-1] < row
            if is_in_order and {*pair} not in taken and all(end in left for end in ends(row)):
                extend([*chosen, row], left - Counter(ends(row)))

    extend([], Counter(end for row in rows for end in ends(row)))
    return [rows, *(sorted(own) for own in found if own != frozenset(rows))]


def by_label(row, at):
    return LABELS[row[1 - at]]


def degrees():
    return [sc.load(rows) for rows in rewirings(EDGES[:2] + EDGES[4:], lambda *_: 0)]


def triads():
    graphs = [nx.Graph(rows) for rows in rewirings(TAILED, lambda *_: 0)]
    triangles = [sum(nx.triangles(graph).values()) for graph in graphs]
    return [sc.load(g) for g, own in zip(graphs, triangles, strict=True) if own == triangles[0]]


def label_degrees():
    return [sc.load(rows, labels=LABELS) for rows in rewirings(EDGES, by_label)]


def directed_label_degrees():
    rows = [(*arc, "one") for arc in ARCS] + [(3, 4, "both"), (5, 6, "both")]
    states = rewirings(rows, lambda r, at: (r[2] == "one" and at + 1, by_label(r, at)), True)
    arcs = ([r[:2] for r in own] + [r[1::-1] for r in own if r[2] == "both"] for own in states)
    return [sc.load(own, directed=True, labels=LABELS) for own in arcs]


def colored(rows):
    return sc.load([(u, v, {"color": color}) for u, v, color in rows])


def colored_degrees():
    return [colored(rows) for rows in rewirings(SIGNED, lambda row, _: row[2])]


def moved_timelines():
    pairs = [(u, v, (u, v)) for u, v in dict.fromkeys(row[:2] for row in TIMELINES)]
    return [
        sc.load(
            [(u, v, row[2]) for u, v, old in own for row in TIMELINES if row[:2] == old],
            directed=True,
            time=2,
        )
        for own in rewirings(pairs, lambda _, at: at, True)
    ]


def labels():
    orders = dict.fromkeys(permutations(LABELS.values()))
    return [sc.load(EDGES, labels=dict(enumerate(order))) for order in orders]


def colors():
    orders = dict.fromkeys(permutations(row[2] for row in SIGNED))
    return [
        colored((*row[:2], own) for row, own in zip(SIGNED, order, strict=True)) for order in orders
    ]


def times():
    orders = dict.fromkeys(permutations(row[2] for row in EVENTS))
    rows = ([(*row[:2], own) for row, own in zip(EVENTS, order, strict=True)] for order in orders)
    return [sc.load(own, directed=True, time=2) for own in rows]


def coin_flips():
    pairs = list(combinations(range(4), 2))
    tosses = product((True, False), repeat=len(pairs))
    return [sc.load([(4, 5), *np.array(pairs)[list(own)].tolist()]) for own in tosses]


def toss_coins(rng):
    return [(4, 5), *(pair for pair in combinations(range(4), 2) if rng.random() < 0.5)]


TYPED = ["a:x-b:x-c:y", "a:x-b:y-c:y-a"]
NULLS = {
    "degrees": Null(degrees, ["triangle", "path:4"], {"null": "degrees"}),
    "triads": Null(triads, ["cycle:4", "tailed-triangle"], {"null": "triads"}),
    "label-degrees": Null(label_degrees, TYPED, {"null": "label-degrees"}),
    "directed-label-degrees": Null(
        directed_label_degrees,
        ["a:x->b:y,b<->c:y", "a:x->b:y,a->c:x,c->d:y,b<->d"],
        {"null": "label-degrees"},
    ),
    "colored-degrees": Null(colored_degrees, ["a-[p]-b-[n]-c"], {"null": "degrees"}),
    "timelines": Null(moved_timelines, ["a->b,b->c"], {"null": "degrees", "window": 2}),
    "labels": Null(labels, TYPED, {"null": "labels"}),
    "colors": Null(colors, ["a-[p]-b-[n]-c", "a-[p]-b-[p]-c-[n]-a"], {"null": "colors"}),
    "times": Null(times, ["a->b,b->c", "a->b,b->c,c->a"], {"null": "times", "window": 3}),
    "function": Null(coin_flips, ["wedge", "triangle"], {"null": toss_coins}),
}


@cache
def enumerated(name):
    """Every graph, and each one's counts."""
    states, patterns, options = NULLS[name]
    asked = {"window": options["window"]} if "window" in options else {"counting": "induced"}
    graphs = states()
    counts = [
        tuple(sc.count(g, p, method="exact", **asked).value for p in patterns) for g in graphs
    ]
    return graphs, counts


@pytest.mark.parametrize("name", NULLS)
@pytest.mark.slow
def test_the_nulls_counts_have_the_law_of_an_enumeration(name):
    (graphs, counts), (_, patterns, options), nulls = enumerated(name), NULLS[name], 800
    nulls *= 4 if name == "triads" else 1  # Enough to see the bias of annealing alone.
    found = sc.motifs(graphs[0], patterns, nulls=nulls, seed=1, threads=1, **options)
    assert tuple(motif.count for motif in found.values()) == counts[0]
    expected, seen = Counter(counts), Counter(map(tuple, found.null_counts.tolist()))
    assert len(expected) > 1
    assert seen.keys() <= expected.keys()
    due = [nulls * times / len(counts) for times in expected.values()]
    assert stats.chisquare([seen[row] for row in expected], due).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", NULLS)
def test_p_values_are_uniform_on_graphs_that_are_drawn_from_the_null(name):
    """Counts tie, so each p is first drawn evenly from the range that its ties leave."""
    graphs, (_, patterns, options) = enumerated(name)[0], NULLS[name]
    rng, nulls, spread = np.random.default_rng(1), 7, []
    for seed, at in enumerate(rng.integers(len(graphs), size=150)):
        found = sc.motifs(graphs[at], patterns[:1], nulls=nulls, seed=seed, threads=1, **options)
        (motif,) = found.values()
        spread.append(rng.uniform(1 - motif.p_below, motif.p))
    assert stats.kstest(spread, "uniform").pvalue > 1e-3
