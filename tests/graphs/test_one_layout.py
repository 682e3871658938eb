"""One table, in random layouts, is the same to `load`, to `stream`, in parts and when resumed."""

import csv
import io
import random

import networkx as nx
import pandas as pd
import pytest

import subcount as sc
from tests.graphs.layouts import END_NAMES, EXTRAS
from tests.graphs.writers import edge_set

# Each writes a frame, and returns what to read. Only text can lose its header.
WRITERS = {
    "text": lambda frame, path, **how: frame.to_csv(path, index=False, **how) or path,
    "jsonl": lambda frame, path, **_: frame.to_json(path, orient="records", lines=True) or path,
    "parquet": lambda frame, path, **_: frame.to_parquet(path, index=False) or path,
    "frame": lambda frame, _, **__: frame,
}
SIGNS = [("op", "+", "-"), ("sign", "+", "-"), ("action", "ADD", "DELETE"), ("op", 1, -1)]


def cycles(source, count=sc.count, **options):
    found = count(source, "cycle:4", **options)
    assert found.interval == "exact"
    return found.value


def random_table(rng):
    """Return a frame, the 4-cycles of all its edges, and those left after its deletions."""
    has_sides = rng.random() < 0.25
    if has_sides:
        ends, name = ("user_id", "movie_id"), int
        edges = sorted({(rng.randrange(9), rng.randrange(9)) for _ in range(40)})
    else:
        ends = rng.choice([own for own in END_NAMES if own != ("caller", "called")])
        name = rng.choice([int, "n{}".format, lambda v: 1_500_000_000 + 7919 * v])
        edges = list(nx.gnm_random_graph(14, 40, seed=rng.randrange(10**6)).edges)
    rng.shuffle(edges)
    gone = rng.sample(edges, 6) if rng.random() < 0.6 else []
    columns = {end: [name(edge[at]) for edge in edges + gone] for at, end in enumerate(ends)}
    for extra in rng.sample([own for own in EXTRAS if own != "sign"], rng.randrange(4)):
        columns[extra] = [EXTRAS[extra](rng, row) for row in range(len(edges + gone))]
    if gone:
        title, plus, minus = rng.choice(SIGNS)
        columns[title] = [plus] * len(edges) + [minus] * len(gone)
    graphs = ([(u, v + 100 * has_sides) for u, v in own] for own in (edges, {*edges} - {*gone}))
    return pd.DataFrame(columns)[rng.sample(list(columns), len(columns))], *map(cycles, graphs)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.slow
def test_they_agree(kind, seed, tmp_path, caplog):
    rng, write = random.Random(seed), WRITERS[kind]
    frame, of_all, of_the_rest = random_table(rng)
    sep, cut = rng.choice(",;\t| "), rng.choice([1, len(frame) // 2, len(frame) - 6, -1])
    whole = write(frame, tmp_path / "whole", sep=sep)
    assert cycles(whole, sc.stream) == of_the_rest
    assert "Warning" not in caplog.text
    assert cycles(whole) == of_all
    assert of_all == of_the_rest or "Only stream applies deletions" in caplog.text

    (folder := tmp_path / "parts").mkdir()
    first = write(frame[:cut], folder / "part-0", sep=sep)
    second = write(frame[cut:], folder / "part-1", sep=sep, header=rng.random() < 0.3)
    sc.stream(first, "cycle:4", state=tmp_path / "kept")
    assert cycles(second, sc.stream, state=tmp_path / "kept") == of_the_rest
    if kind != "frame":
        assert (cycles(sc.load(folder)), cycles(folder, sc.stream)) == (of_all, of_the_rest)


def read(text, **options):
    return sc.load(io.StringIO(text), **options)


def as_text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_long_ids_are_not_taken_for_times_by_the_luck_of_two_other_columns(is_sorted):
    for seed in range(30):
        rng = random.Random(seed)
        users = [rng.randrange(10**9, 2 * 10**9) for _ in range(15)]
        edges = list({(rng.choice(users), rng.randrange(1, 100)) for _ in range(60)})
        rows = [(*edge, rng.randrange(1, 100)) for edge in (sorted(edges) if is_sorted else edges)]
        assert edge_set(read(as_text(rows))) == set(map(frozenset, edges))


def test_parts_that_are_read_side_by_side_take_the_first_one_s_header(tmp_path):
    (tmp_path / "part-0").write_text("weight,user_id,movie_id\n7,1,1\n8,1,2\n")
    (tmp_path / "part-1").write_text("9,2,1\n5,2,2\n")
    with sc.Parts(tmp_path) as parts:
        assert cycles(parts, method="exact") == 1


def test_a_part_that_does_not_look_like_the_one_before_is_doubted(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("weight,source,target\n7,1,2\n")
    (tmp_path / "b.csv").write_text(as_text((*e, 99) for e in nx.karate_club_graph().edges))
    sc.load(tmp_path)
    assert "--columns 1,2" in caplog.text


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("zero", [0, 0.0])
def test_a_weight_of_zero_is_pointed_out_wherever_it_is(kind, zero, tmp_path, caplog):
    rows = [(0, 0, zero), *((v, v + 1, 10 + zero) for v in range(3000))]
    for more, is_warned in ([], False), ([(0, 2, zero)], True):
        frame = pd.DataFrame(rows + more, columns=["from", "to", "weight"])
        assert sc.load(source := WRITERS[kind](frame, tmp_path / "t")).num_edges == 3000 + is_warned
        assert ("--min-weight 1e-9" in caplog.text) == is_warned
    assert sc.load(source, min_weight=1e-9).num_edges == 3000


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    "kinds",
    [
        {"Type": ["Undirected", "Directed", "undirected"]},
        {"directed": [False, True, False]},
        {"directed": [0, 1, 0]},
    ],
)
def test_each_row_says_whether_it_is_directed(kind, kinds, tmp_path):
    frame = pd.DataFrame({"Source": list("abc"), "Target": list("bca"), **kinds})
    source = WRITERS[kind](frame, tmp_path / "t")
    assert sc.count(source, "a->b").value == sc.stream(source, "a->b").value == 5


@pytest.mark.parametrize(
    ("header", "is_doubted"),
    [("tail,head,cost", False), ("head,tail,relation", False), ("head,tail,cost", True)],
)
def test_heads_and_tails_are_read_in_their_order(header, is_doubted, caplog):
    graph = read(f"{header}\n1,2,7\n1,3,7\n", directed=True)
    assert sc.count(graph, "a->b,a->c").value == 1
    assert ("--columns 2,1" in caplog.text) == is_doubted


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("1 2 1600000000\n2 3 1600000007\n", {"min_weight": 2}, "times"),
        ("from,to,year\n1,2,1999\n", {"min_weight": 2}, "times"),
        ("ann bo 5\ncy di 5\n" + "1 2 5\n2 3 5\n3 1 5\n" * 3, {}, "--ids text"),
        ("Ann,Bo\nBo,Cy\nCy,ann\n", {}, "'Ann' and 'ann'"),
        ("1,2\n#N/A,3\n2,3\n", {}, "#N/A"),
        ("id,friend1,friend2,friend3\n1,2,3,4\n2,3,4,1\n", {}, "--format adjlist"),
    ],
)
def test_doubts_are_voiced(text, options, said, caplog):
    read(text, **options)
    assert said in caplog.text


@pytest.mark.parametrize("kind", WRITERS)
def test_the_signs_of_a_signed_network_delete_nothing(kind, tmp_path, caplog):
    frame = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "effect": list("+-+")})
    assert sc.stream(WRITERS[kind](frame, tmp_path / "t"), "triangle").value == 1
    assert "--signs 3" in caplog.text


@pytest.mark.parametrize(
    ("text", "pattern", "said"),
    [
        ("from,to,op\n1,2,new\n1,2,gone\n", "edge", "more than signs"),
        ("1 2 +\n1 2 -\n2 1 ?\n1 2 +\n", "edge", "more than signs"),
        ("from,to,color,op\n1,2,red,+\n1,2,red,-\n", "a-[red]-b", "Only stream applies"),
        ("time,from,to,vote\n5,1,2,1\n6,1,2,-1\n", "edge", "--signs 4 or --signs none"),
    ],
)
def test_deletions_that_are_not_applied_are_pointed_out(text, pattern, said, caplog):
    assert sc.stream(io.StringIO(text), pattern).value == 1
    assert said in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Staff list\n\nname,team,age\nAnn,S,20\nBob,S,23\nCy,T,26\n",
        "sep=;\nname;team;age\nAnn;S;20\nBob;S;23\nCy;T;26\n",
        "age,team,name\n20,S,Ann\n20,S,Bob\n20,T,Cy\n",
        "room,team,staff_id\n1,S,Ann\n2,S,Bob\n3,T,Cy\n",
        "Id,Name,team\n1,Ann,S\n2,Bob,S\n3,Cy,T\n",
        "All staff,,\n,,\n,team,person\n,S,Ann\n,S,Bob\n,T,Cy\n",
    ],
)
def test_tables_of_labels(text, tmp_path, caplog):
    (labels := tmp_path / "labels.csv").write_text(text)
    graph = read("source,target\nAnn,Bob\nBob,Cy\n", labels=labels, label="team")
    assert sc.count(graph, "a:S-b:S-c:T").value == 1
    assert "Warning" not in caplog.text


def test_two_columns_that_could_both_be_the_ids_of_labels(caplog):
    labels = pd.DataFrame({"user": [1, 2], "mentor_id": [2, 1], "label": ["x", "y"]})
    sc.load([(1, 2)], labels=labels)
    assert "'mentor_id' fits as well" in caplog.text


def test_reading_leaves_the_csv_module_as_it_was():
    before = csv.field_size_limit()
    first, second = '"a, the first"', '"b ""2"""'
    rows = [("", first, second, "c"), (first, 0, 1, 0), (second, 1, 0, 0), ("c", 0, 0, 0)]
    assert edge_set(read(as_text(rows))) == {frozenset(("a, the first", 'b "2"'))}
    assert csv.field_size_limit() == before
