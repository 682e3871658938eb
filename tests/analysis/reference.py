"""Copies by brute force, sharing no code with the product but the parser."""

import random
from collections import Counter
from itertools import permutations

import networkx as nx

import subcount as sc


def marked_graph(seed, size=9, density=0.4):
    rng, graph = random.Random(seed), nx.gnp_random_graph(size, density, seed, directed=True)
    nx.set_node_attributes(graph, {v: rng.choice("XXY") for v in graph}, "label")
    nx.set_edge_attributes(graph, {edge: rng.choice("rrb") for edge in graph.edges}, "color")
    return nx.relabel_nodes(graph, "v{}".format)


def embeddings(graph, pattern, induced=False):
    pattern = sc.Pattern(pattern)
    marks, arcs = pattern._marks, pattern._arcs()

    def has(image, tail, head, color=None, directed=False):
        ways = [(image[tail], image[head])] + [(image[head], image[tail])] * (not directed)
        return any(
            graph.has_edge(*w) and color in (None, graph.edges[w].get("color")) for w in ways
        )

    allowed = {arc[:2] for arc in arcs} | {arc[1::-1] for arc in arcs if not arc.directed}
    others = set(permutations(range(len(pattern.vertices)), 2)) - allowed if induced else ()
    absent = [*(marks.forbidden if marks else ()), *((a, b, None, True) for a, b in others)]
    labels = list(enumerate(marks.labels)) if marks else []
    return [
        image
        for image in permutations(graph, len(pattern.vertices))
        if all(has(image, *arc) for arc in arcs)
        and not any(has(image, *arc) for arc in absent)
        and all(label in (None, graph.nodes[image[a]].get("label")) for a, label in labels)
    ]


def local(graph, pattern, per, induced=False):
    """The copies at each vertex, each pair as a set, or each arc if the pattern has directions."""
    pattern, found = sc.Pattern(pattern), Counter()
    arcs = pattern._arcs()
    for image in embeddings(graph, pattern, induced):
        ends = {(image[arc.tail], image[arc.head]) for arc in arcs}
        if per == "vertex":
            found.update(image)
        elif pattern._marks and pattern._marks.has_directions:
            ends |= {(image[arc.head], image[arc.tail]) for arc in arcs if not arc.directed}
            found.update(end for end in ends if graph.has_edge(*end))
        else:
            found.update(set(map(frozenset, ends)))
    return {place: count // pattern.automorphisms for place, count in found.items()}
