"""Copies by brute force, sharing no code with the product but the parser."""

import random
from collections import Counter
from itertools import permutations, product

import networkx as nx

import subcount as sc
from tests.support import ListOracle


def marked_graph(seed, size=9, density=0.4):
    rng, graph = random.Random(seed), nx.gnp_random_graph(size, density, seed, directed=True)
    nx.set_node_attributes(graph, {v: rng.choice("XXY") for v in graph}, "label")
    nx.set_edge_attributes(graph, {edge: rng.choice("rrb") for edge in graph.edges}, "color")
    return nx.relabel_nodes(graph, "v{}".format)


def embeddings(graph, pattern, induced=False, injective=True):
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
    size = len(pattern.vertices)
    return [
        image
        for image in (permutations(graph, size) if injective else product(graph, repeat=size))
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


def at_vertices(graph, pattern, counting, role=None):
    """What `local_counts` should give. A copy is a set of maps that use the same edges."""
    pattern, found = sc.Pattern(pattern), Counter()
    maps = embeddings(graph, pattern, counting == "induced", counting != "homomorphisms")
    place = None if role is None else list(map(str, pattern.vertices)).index(role)
    if counting in ("embeddings", "homomorphisms"):
        for image in maps:
            found.update(set(image) if role is None else [image[place]])
        return dict(found)
    marks, copies = pattern._marks, {}
    for image in maps:
        used = frozenset(
            ((ends if arc.directed else frozenset(ends)), arc.color, is_wanted)
            for is_wanted, arcs in enumerate((marks.forbidden if marks else (), pattern._arcs()))
            for arc in arcs
            for ends in [(image[arc.tail], image[arc.head])]
        )
        labels = frozenset(zip(image, marks.labels, strict=True)) if marks else None
        copies.setdefault((used, labels), set()).update(image if role is None else [image[place]])
    return dict(Counter(vertex for vertices in copies.values() for vertex in vertices))


class GraphOracle(ListOracle):
    """A user's oracle with the labels, colours and directions of a networkx graph on 0 .. n - 1."""

    def __init__(self, graph):
        super().__init__(nx.Graph(graph))
        self.marked = graph
        if not graph.is_directed():
            self.arc = None

    def label(self, v):
        self.asked["degree"] += len(v)
        return [self.marked.nodes[x].get("label") for x in v.tolist()]

    def color(self, u, v):
        self.asked["pair"] += len(u)
        edges = zip(u.tolist(), v.tolist(), strict=True)
        return [self.marked.get_edge_data(*edge, {}).get("color") for edge in edges]

    def arc(self, u, v):
        self.asked["pair"] += len(u)
        return [self.marked.has_edge(*edge) for edge in zip(u.tolist(), v.tolist(), strict=True)]


def numbered(seed, size=9, density=0.4):
    return nx.convert_node_labels_to_integers(marked_graph(seed, size, density))
