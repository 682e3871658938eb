"""The path syntax of GQL and Cypher, and the syntax of `where` and `value`."""

import pytest

import subcount as sc


@pytest.mark.parametrize(
    ("paths", "same"),
    [
        ("(a)-->(b)<--(c)", "a->b,c->b"),
        ("MATCH (a)--(b) -- (c)--(a);", "triangle"),
        ("(a)->(b)<-(c)-(a)", "a->b,c->b,c-a"),
        (
            "(a:Bank)-[x:pays]->(b)-[y]->(c), (a)<-[:`is owed`]-(c)",
            'a:Bank-[pays]->b->c-["is owed"]->a',
        ),
        ("()-[]->(:P)<-[e]->()", "a->b:P-c"),
        ("(a IS Bank)-[:-1]-(b)\n(b)--(c)", "a:Bank-[-1]-b-c"),
        ("(a)--(b)--(c), (a)!-->(c)", "a-b-c,a!->c"),
    ],
)
def test_paths_are_the_same_patterns(paths, same):
    pattern = sc.Pattern(paths)
    assert pattern == sc.Pattern(same) == sc.Pattern(pattern._as_written())


def test_vertices_come_in_the_order_written(tmp_path):
    assert sc.Pattern("(c)<--(b)<--(a)").vertices == ("c", "b", "a")
    (path := tmp_path / "cycle.gql").write_text("// A cycle.\n(a)-->(b),\n(b)-->(a)\n")
    assert sc.Pattern(path) == sc.Pattern("a<->b")


def place_of(error):
    """The text from the mark on, in a message that points at a place."""
    *_, shown, mark, example = str(error.value).splitlines()
    assert example.startswith("An example: ")
    return shown[mark.index("^") :]


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("(a)-[x->(b)", "->(b)", "] to close the edge"),
        ("(a)-->b", "b", "round brackets"),
        ("(a-->(b)", "-->(b)", r"\) to close"),
        ("(a)==>(b)", "==>(b)", "an edge such as"),
        ("(a)-->", "", "round brackets"),
        ("(a {id: 1})-->(b)", "{id: 1})-->(b)", "where="),
        ("(a)-->(b) WHERE a.x > 1", "WHERE a.x > 1", "where="),
        ("(a)-[*1..3]->(b)", "*1..3]->(b)", "fixed length"),
        ("(a)-[:p|q]->(b)", "|q]->(b)", "x.color IN"),
        ("(a)-[x]->(b)-[x]->(c)", "[x]->(c)", "another edge"),
        ("(a)-[b]->(b)", "b)", "both an edge and a vertex"),
        ("(a:P)-->(b)-->(a:Q)", "a:Q)", "two labels"),
    ],
)
def test_a_fault_in_a_path_is_pointed_at(text, place, advice):
    with pytest.raises(sc.PatternError, match=advice) as error:
        sc.Pattern(text)
    assert place_of(error) == place


@pytest.mark.parametrize(
    ("where", "place", "advice"),
    [
        ("x.n > 1 AND", "", "ends too soon"),
        ("x.n > 1 AND (a.n < 2", "", "ends too soon"),
        ("x.n > 1 a.n < 2", "a.n < 2", "goes wrong here"),
        ("a.id = 'acme", "'acme", "never closed"),
        ("x.n > 1 AND z.n > 1", "z.n > 1", "no vertex or edge 'z'"),
        ("amount > 1", "amount > 1", "after the name"),
        ('a.id = "acme"', '"acme"', "single quotes"),
        ("a <> b", "a <> b", "a.id"),
        ("a.n IN (SELECT 1 FROM t)", "1 FROM t)", "one match"),
        ("1 < sum(x.n)", "sum(x.n)", "one match"),
    ],
)
def test_a_fault_in_a_condition_is_pointed_at(where, place, advice):
    with pytest.raises(sc.PatternError, match=advice) as error:
        sc.count("there is no such file", "(a)-[x]->(b)", where=where)
    assert place_of(error) == place


def test_an_expression_reaches_no_file(tmp_path):
    (secret := tmp_path / "secret.txt").write_text("x")
    for where in (
        f"a.id < (FROM read_text('{secret}'))",
        f"a.id > 0; COPY (SELECT 1) TO '{secret}'",
    ):
        with pytest.raises(sc.PatternError):
            sc.count([(1, 2)], "a-b", where=where)
    assert secret.read_text() == "x"


def test_a_repeated_edge_is_no_trap_in_a_window(caplog):
    graph = sc.load([(1, 2, 1), (1, 2, 2), (2, 3, 3), (3, 4, 4)], directed=True, time=2)
    assert sc.count(graph, "a->b,a->b", window=5).value == 1
    assert "twice" not in caplog.text
    assert sc.count(graph, "a->b,a->b", where="a.id = 1").value == 1
    assert "twice" in caplog.text
    assert sc.count(graph, "path:4", window=5).value == 2
    assert "must happen in the order (0)--(1), (1)--(2), (2)--(3)" in caplog.text
