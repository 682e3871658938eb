import csv
import io
import json
import sys
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import networkx as nx
import pytest

import subcount as sc

HOSTILE = "=1+<script>alert('$x^$')</script>\"&"
QUICK = ["--family", "odd-cycle", "--sizes", "50,100,200", "--trials", 3, "--seed", 1]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_command_writes_every_form(cli, tmp_path):
    report, table = tmp_path / "audit.html", tmp_path / "audit.csv"
    code, out, _ = cli("audit", "triangle", *QUICK, "--report", report, "--csv", table, "--json")
    document = json.loads(out)
    assert code == 0
    assert [row["edges"] for row in document["sizes"]] == [64, 100, 225]
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    costs = [row["cost"] for row in document["sizes"] + document["budgets"]]
    assert [float(row["cost"]) for row in rows] == costs

    page = Page(report.read_text(encoding="utf-8"))
    assert len(page.links) == 3
    for link in page.links:
        assert link.startswith("data:image/svg+xml;base64,")
        assert ElementTree.fromstring(b64decode(link.partition(",")[2])).tag.endswith("svg")
    assert page.tags.count("line") == page.tags.count("circle") == 3
    assert f"{costs[0]:,.0f}" in page.text
    assert f"{costs[0]:,.0f}" in cli("audit", "triangle", *QUICK)[1]


def test_names_stay_text(tmp_path, monkeypatch):
    def algorithm(oracle):
        return 5

    algorithm.__name__ = HOSTILE
    monkeypatch.chdir(tmp_path)
    name = "@<img src=x>.txt"
    (tmp_path / name).write_text("1 2\n2 3\n3 1\n")
    pattern = nx.cycle_graph(["<b>", "-cmd", HOSTILE])
    report = sc.audit(pattern, name, algorithm=algorithm, trials=2)

    for html in (report.to_html(), report._repr_html_(), sc.decompose(pattern)._repr_html_()):
        page = Page(html)
        assert "script" not in page.tags
        assert "x" not in page.links
        assert HOSTILE in page.text
        assert "<b>" in page.text
    (row,) = csv.DictReader(io.StringIO(report.to_csv()))
    assert (row["algorithm"], row["graph"]) == (f"'{HOSTILE}", f"'{name}")


@pytest.mark.parametrize("reference", ["mine:guess", "mine.py:guess"])
def test_the_users_own_module(reference, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    (tmp_path / "mine.py").write_text("print('hi')\ndef guess(oracle):\n print('no')\n return 90")
    code, out, err = cli("audit", "triangle", "example:karate", "--algorithm", reference, "--json")
    assert (code, json.loads(out)["budgets"][0]["bias"]) == (0, 1)
    assert json.loads(out)["graph"] == "example:karate"
    assert "no\n" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "odd-cycle, colored"),
        (["--family", "colored", "--sizes", "ten"], "--sizes takes numbers"),
        (["--family", "colored", "--report", "no/such/folder.html"], "folder doesn't exist"),
        (["--family", "colored", "--no-header"], "need a GRAPH"),
        (["edges.csv", "--csv", "edges.csv"], "would be overwritten"),
    ],
)
def test_bad_arguments(arguments, cause, cli):
    code, out, err = cli("audit", "triangle", *arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_without_matplotlib(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, out, err = cli("audit", "triangle", *QUICK, "--report", tmp_path / "audit.html")
    assert (code, out) == (2, "")
    assert "pip install '.[plot]'" in err
    assert "<table>" in sc.audit("triangle", "example:karate", trials=2)._repr_html_()


def test_estimates_in_a_notebook():
    estimate = sc.count("example:lesmis", "house", budget=300, seed=1)
    text = Page(estimate._repr_html_()).text
    assert str(estimate) in text
    assert f"{estimate.queries['pair']} pair" in text
    assert "stored edges78" in Page(sc.stream("example:karate", "triangle")._repr_html_()).text
