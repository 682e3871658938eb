"""Random logs and questions, and their answers from DuckDB, with symmetries by brute force."""

import random
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, pairwise, permutations

import duckdb
import numpy as np
import pandas as pd

import subcount as sc

SHAPES = [
    "ab",
    "ab ab",
    "ab ba",
    "ab bc",
    "ab cd",
    "ab ab ab",
    "ab ac ad",
    "ab bc ca",
    "ab bc ac",
    "ab cd bc",
    "ab bc ab",
    "ab bc cd da",
    "ab ac bd cd",
    "ac ad bc bd",
    "ab bc ca ad",
    "ab bc ca ab",
]


@dataclass
class Log:
    """`events` has u, v, time, amount, kind and color. `vertices` has id, label and age."""

    events: pd.DataFrame
    vertices: pd.DataFrame
    directed: bool = True

    @classmethod
    def random(cls, seed, size=45, vertices=7, ticks=14):
        """It has ties, repeated rows, loops and blanks, and is out of order."""
        rng = np.random.default_rng(seed)
        ends = np.minimum(*rng.integers(vertices, size=(2, 2, size)))
        ends = np.where(rng.random(ends.shape) < 0.5, ends, rng.integers(vertices, size=ends.shape))
        amounts = pd.array(rng.integers(-3, 9, size), "Int64")
        amounts[rng.random(size) < 0.1] = pd.NA
        events = pd.DataFrame({"u": ends[0], "v": ends[1], "time": rng.integers(ticks, size=size)})
        events["amount"], events["kind"] = amounts, rng.choice(["wire", "cash"], size)
        events["color"] = rng.choice(["r", "r", "g"], size)
        events = pd.concat([events, events[:5]], ignore_index=True)
        people = {"id": range(vertices), "label": rng.choice(["P", "P", "Q"], vertices)}
        people["age"] = rng.integers(1, 5, vertices)
        return cls(events, pd.DataFrame(people), seed % 5 > 0)

    def options(self):
        kept = ["amount", "kind", "age"]
        marks = {"columns": ["u", "v", "color"], "labels": self.vertices, "directed": self.directed}
        return marks | {"time": "time", "attributes": kept}

    def graph(self):
        return sc.load(self.events, **self.options())


@dataclass
class Case:
    """An edge is its two ends, whether it is directed, and its colour.

    A term is a template, its elements, and whether those may change places.
    """

    edges: list
    labels: dict = field(default_factory=dict)
    forbidden: list = field(default_factory=list)
    where: list = field(default_factory=list)
    value: tuple | None = None
    window: int | None = None
    ordered: bool = True
    ties: str = "strict"
    counting: str = "copies"

    @classmethod
    def random(cls, seed, directed):
        rng = random.Random(seed)
        all_one_way = rng.random() < 0.6
        edges = [
            (a, b, directed and (all_one_way or rng.random() < 0.5), rng.choice([None] * 9 + ["r"]))
            for a, b in rng.choice(SHAPES).split()
        ]
        case = cls(edges, counting=rng.choice(["copies"] * 4 + ["embeddings", "homomorphisms"]))
        if rng.random() < 0.2:
            case.labels = {rng.choice(case.vertices): "P"}
        joined = [{a, b} for a, b, *_ in edges]
        apart = [pair for pair in combinations(case.vertices, 2) if {*pair} not in joined]
        if apart and rng.random() < 0.15:
            case.forbidden = [rng.choice(apart)]
        if rng.random() < 0.7:
            case.window, case.ordered = rng.choice([0, 3, 6, 20]), rng.random() < 0.7
            case.ties = rng.choice(["strict", "rows"]) if case.ordered else "strict"
        case.where = [case.term(rng, CONDITIONS) for _ in range(rng.choice([0, 0, 1, 1, 2]))]
        if rng.random() < 0.35 or not (case.where or case.window is not None):
            case.value = case.term(rng, VALUES)
        if not case.counts_events:  # The simple graph has each edge once.
            case.edges = list(
                {(frozenset(e[:2]) if not e[2] else e[:2], e[2:]): e for e in edges}.values()
            )
        return case

    def term(self, rng, choices):
        while True:
            template, kinds, commutes = rng.choice(choices)
            pools = {"v": self.vertices, "e": self.edge_names}
            if all(kinds.count(kind) <= len(pools[kind]) for kind in kinds):
                drawn = {kind: rng.sample(pools[kind], kinds.count(kind)) for kind in "ve"}
                return template, tuple(drawn[kind].pop() for kind in kinds), commutes

    @property
    def vertices(self):
        return list(dict.fromkeys(end for edge in self.edges for end in edge[:2]))

    @property
    def edge_names(self):
        return [f"e{at}" for at in range(len(self.edges))]

    @property
    def terms(self):
        return [*self.where, *filter(None, [self.value])]

    @property
    def counts_events(self):
        return self.window is not None or any("e" in name for t in self.terms for name in t[1])

    @property
    def pattern(self):
        def vertex(name):
            return f"({name}:{self.labels[name]})" if name in self.labels else f"({name})"

        paths = [
            f"{vertex(a)}-[{name}{f':{color}' if color else ''}]-{'>' * one_way}{vertex(b)}"
            for name, (a, b, one_way, color) in zip(self.edge_names, self.edges, strict=True)
        ]
        return ", ".join([*paths, *(f"({a})!--({b})" for a, b in self.forbidden)])

    @property
    def options(self):
        where = " AND ".join(f"({text.format(*names)})" for text, names, _ in self.where)
        value = self.value and self.value[0].format(*self.value[1])
        timing = {"window": self.window, "ordered": self.ordered, "ties": self.ties}
        return timing | {"where": where or None, "value": value, "counting": self.counting}

    def symmetries(self):
        """Each way to rename the vertices and edges that leaves the question as it is."""

        def form(new):
            def terms(listed):
                return {
                    (t, (frozenset if both else tuple)(map(new.get, names)))
                    for t, names, both in listed
                }

            edges = {
                new[name]: ((tuple if one_way else frozenset)((new[a], new[b])), color)
                for name, (a, b, one_way, color) in zip(self.edge_names, self.edges, strict=True)
            }
            labels = {new[name]: label for name, label in self.labels.items()}
            forbidden = {frozenset(map(new.get, pair)) for pair in self.forbidden}
            return edges, labels, forbidden, terms(self.where), terms(filter(None, [self.value]))

        names, is_ordered = (
            [*self.vertices, *self.edge_names],
            self.window is not None and self.ordered,
        )
        orders = [self.edge_names] if is_ordered else list(permutations(self.edge_names))
        ways = (
            dict(zip(names, (*v, *e), strict=True))
            for v in permutations(self.vertices)
            for e in orders
        )
        same = form(dict(zip(names, names, strict=True)))
        return [way for way in ways if form(way) == same]

    def maps(self, log):
        """A frame with a row for each map: its vertices, its events' rows, and its value."""
        tables, tests = [f"people {name}" for name in self.vertices], []
        for name, (a, b, one_way, color) in zip(self.edge_names, self.edges, strict=True):
            rows = "SELECT * FROM arcs WHERE " + ("NOT back" if one_way else "true")
            rows += f" AND color = '{color}'" if color else ""
            merged = f"SELECT DISTINCT u, v, 0 AS row FROM ({rows})"
            tables.append(f"({rows if self.counts_events else merged}) {name}")
            tests.append(f"{name}.u = {a}.id AND {name}.v = {b}.id")
        if self.counting != "homomorphisms":
            tests += [f"{a}.id <> {b}.id" for a, b in combinations(self.vertices, 2)]
            tests += [
                f"{x}.row <> {y}.row"
                for x, y in combinations(self.edge_names, 2)
                if self.counts_events
            ]
        tests += [f"{name}.label = '{label}'" for name, label in self.labels.items()]
        tests += [
            f"NOT EXISTS (FROM arcs WHERE u = {a}.id AND v = {b}.id)" for a, b in self.forbidden
        ]
        if self.window is not None:
            times = ", ".join(f"{name}.time" for name in self.edge_names)
            tests.append(f"greatest({times}) - least({times}) <= {self.window}")
            for x, y in pairwise(self.edge_names if self.ordered else ()):
                tie = f" OR {x}.time = {y}.time AND {x}.row < {y}.row" * (self.ties == "rows")
                tests.append(f"({x}.time < {y}.time{tie})")
        options = self.options
        columns = [f"{name}.id AS {name}" for name in self.vertices]
        columns += [f"{name}.row AS {name}" for name in self.edge_names]
        sql = (
            f"SELECT {', '.join(columns)}, coalesce({options['value'] or 1}, 0)::DOUBLE AS value "
            f"FROM {', '.join(tables)} WHERE {' AND '.join([*tests, options['where'] or 'true'])}"
        )
        events = log.events.assign(row=range(len(log.events))).query("u != v")
        back = events.rename(columns={"u": "v", "v": "u"}).assign(back=True)
        with database().cursor() as cursor:
            cursor.register("arcs", pd.concat([events.assign(back=False), back]))
            cursor.register("people", log.vertices)
            return cursor.execute(sql).df()

    @property
    def divisor(self):
        return len(self.symmetries()) if self.counting == "copies" else 1

    def at_vertices(self, maps, role=None):
        """What `local_counts` should give, from the frame of `maps`."""
        credited = self.vertices
        if role:
            credited = (
                {way[role] for way in self.symmetries()} if self.counting == "copies" else [role]
            )
        sums = Counter()
        for row in maps.itertuples():
            for vertex in {getattr(row, name) for name in credited}:
                sums[vertex] += row.value
        divisor = self.divisor
        return {vertex: total / divisor for vertex, total in sums.items()}


@cache
def database():
    return duckdb.connect(config={"threads": 1})


# A template, whether each of its places takes a vertex or an edge, and whether they commute.
CONDITIONS = [
    ("{}.age >= 2", "v", False),
    ("{}.id = 1", "v", False),
    ("{}.id IN (0, 2)", "v", False),
    ("{}.label <> 'Q'", "v", False),
    ("{}.amount > 0", "e", False),
    ("{}.kind = 'wire'", "e", False),
    ("{0}.amount IS NULL OR {0}.time < 9", "e", False),
    ("{}.amount >= 0.5 * {}.amount", "ee", False),
    ("{}.amount + {}.amount < 9", "ee", True),
    ("{}.kind = {}.kind", "ee", True),
    ("{}.time < {}.time", "ee", False),
    ("{}.time - {}.time <= 2", "ee", False),
    ("{0}.time BETWEEN {1}.time - 1 AND {1}.time + 4", "ee", False),
    ("{}.age <> {}.age", "vv", True),
    ("{}.age < {}.amount", "ve", False),
]
VALUES = [
    ("{}.amount", "e", False),
    ("{}.age", "v", False),
    ("{}.age / 4 + {}.age / 4", "vv", True),
    ("{}.amount * {}.amount", "ee", True),
    ("abs({}.amount) + {}.age", "ev", False),
    ("{}.time - {}.time", "ee", False),
    ("CASE WHEN {0}.kind = {1}.kind THEN {0}.time ELSE 0.5 END", "ee", False),
]
