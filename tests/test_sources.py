"""Ask each kind of source each kind of question. Run as a module, it rewrites the docs' table."""

import contextlib
import logging
import sqlite3
import tempfile
from pathlib import Path

import networkx as nx

import subcount as sc
from tests.analysis.reference import GraphOracle, numbered
from tests.crawling.mock import Mock

PAGE = Path(__file__).resolve().parents[1] / "docs" / "sources.md"
GRAPH = numbered(1, 10, 0.4)
ROWS = list(GRAPH.edges(data="color"))
STREAM = "stream"


def counted(pattern, **options):
    def ask(source):
        if source is not STREAM:
            return sc.count(source, pattern, **options).value
        rows = ROWS if "[" in pattern else [row[:2] for row in ROWS]
        return sc.stream(rows, pattern, **options).value

    return ask


def at_vertices(source):
    options = {"memory": 100} if source is STREAM else {}
    found = sc.local_counts(list(GRAPH.edges) if options else source, "triangle", **options)
    return {vertex: found[vertex] for vertex in GRAPH}


def census(**options):
    return lambda source: {p: e.value for p, e in sc.census(source, 3, **options).items()}


# Each question, and whether a stream has a way to ask it.
QUESTIONS = {
    "A plain pattern": (counted("house"), True),
    "Forbidden edges": (counted("a-b-c-d-a,a!-c"), True),
    "Labels": (counted("a:X-b:Y-c-a"), True),
    "Colours": (counted("a-[r]-b-[b]-c"), True),
    "Directions": (counted("a->b->c,a->c"), True),
    "`where`, `value` and `window`": (counted("a-b-c-a", where="a.label < b.label"), False),
    "A triad with an isolated vertex": (counted("012"), True),
    "`strict=True`": (counted("house", strict=True), False),
    "`local_counts`": (at_vertices, True),
    "`census`": (census(), False),
    "`census` by label": (census(by="label"), False),
    "`sample`": (lambda source: len(sc.sample(source, "triangle", 2)), False),
    "`matches`, `orbits`, `motifs`": (lambda s: len(list(sc.matches(s, "triangle"))), False),
}


@contextlib.contextmanager
def sources():
    marks = {"directed": True, "labels": dict(GRAPH.nodes(data="label"))}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "parts")).mkdir()
        lines = ["source,target,color", *(",".join(map(str, row)) for row in ROWS)]
        (folder / "0.csv").write_text("\n".join(lines))
        with contextlib.closing(sqlite3.connect(path := Path(name, "e.sqlite"))) as database:
            database.execute("CREATE TABLE e (source INTEGER, target INTEGER, color TEXT)")
            database.executemany("INSERT INTO e VALUES (?, ?, ?)", ROWS)
            for end in "source", "target":
                database.execute(f"CREATE INDEX by_{end} ON e ({end})")
            database.commit()
        with sc.Parts(folder, **marks) as parts, sc.EdgeTable(path, "e", **marks) as table:
            yield {
                "A graph": GRAPH,
                "An oracle": GraphOracle(GRAPH),
                "`Parts`": parts,
                "`EdgeTable`": table,
                "`Service`": sc.Service(Mock(nx.Graph(GRAPH)), 0),
                "A stream": STREAM,
            }


def cell(ask, source, suits_stream):
    """Whatever is answered must be what the graph itself answers."""
    if source is STREAM and not suits_stream:
        return "no"
    try:
        found = ask(source)
    except sc.SubcountError as refusal:
        if "can't serve" in str(refusal) or "only count and census" in str(refusal):
            return "no"
        raise
    assert found == ask(GRAPH)
    return "yes"


def table():
    with sources() as every:
        rows = [["", *every], ["---"] * (len(every) + 1)]
        for question, (ask, suits_stream) in QUESTIONS.items():
            rows.append([question, *(cell(ask, one, suits_stream) for one in every.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def table_on_page():
    return next(part for part in PAGE.read_text().split("\n\n") if part.startswith("|"))


def test_the_table_of_sources_is_what_they_answer():
    assert table_on_page() == table(), "run `python -m tests.test_sources`"


if __name__ == "__main__":
    logging.disable()
    PAGE.write_text(PAGE.read_text().replace(table_on_page(), table(), 1))
