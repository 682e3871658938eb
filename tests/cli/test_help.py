"""Every command's help and examples, and the options for reading that all commands share."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import subcount as sc
from subcount.cli._help import EXAMPLES
from subcount.cli._main import app

COMMANDS = list(typer.main.get_command(app).commands)
# Without the options, the first two columns would be taken, and the light row kept.
TABLE = "w|b|a|t\n1|x|q|1\n5|y|z|2\n5|z|x|3\n5|y|x|4\n5|x|y|5\n5|z|q|6\n"
READING = {"delimiter": "|", "columns": "b,a", "weight": "w", "min_weight": 2}
FLAGS = [part for name, own in READING.items() for part in (f"--{name.replace('_', '-')}", own)]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tables").mkdir()
    Path("tables/edge.csv").write_text("s,t\n1,2\n2,3\n3,1\n")
    Path("bonds.csv").write_text("molecule,source,target\nring,0,1\nring,1,2\nring,2,0\n")
    Path("payments.csv").write_text("from,to,sent\nann,bo,2024-03-05 09:00\n")
    Path("table.txt").write_text(TABLE)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_a_heading_for_every_option(cli, command):
    code, out, _ = cli(command, "--help")
    assert code == 0
    assert f"Examples:\n  subcount {command}" in out
    assert re.findall(r"--[\w-]+", out.partition("\nHelp:")[2]) == ["--help"]


@pytest.mark.parametrize("command", [own for own in COMMANDS if own != "compile"])
def test_the_examples_run(cli, command):
    for example in EXAMPLES[command]:
        assert cli(command, *shlex.split(example))[0] == 0


@pytest.mark.parametrize("directed", [[], ["--directed"]])
@pytest.mark.parametrize(
    "command",
    [
        "count table.txt triangle",
        "census table.txt --size 3",
        "motifs table.txt --size 3 --nulls 5",
        "local table.txt triangle",
        "local table.txt triangle --memory 50",
        "orbits table.txt --size 4",
        "features table.txt triangle",
        "matches table.txt triangle",
        "sample table.txt triangle",
        "stream table.txt triangle",
        "explain triangle table.txt",
        "index table.txt table.store",
        "audit triangle table.txt --budgets 20 --trials 2",
    ],
)
def test_every_command_reads_alike_and_prints_one_number_of_edges(cli, command, directed):
    code, out, err = cli(*command.split(), *FLAGS, *directed)
    assert code == 0
    assert set(re.findall(r"(\d+) edges", out + err)) <= {"4"}


@pytest.mark.parametrize(
    "ask",
    [
        lambda *a, **k: sc.count(*a, "a->b->c", **k).value,
        lambda *a, **k: sc.count(*a, "a->b->c", window=3, **k).value,
        lambda *a, **k: [own.value for own in sc.census(*a, 3, **k).values()],
        lambda *a, **k: sc.census(*a, 3, window=9, **k).grid.tolist(),
        lambda *a, **k: sc.local_census(*a, window=9, **k).values.tolist(),
        lambda *a, **k: sc.local_counts(*a, "triangle", **k).values.tolist(),
        lambda *a, **k: sc.local_clustering(*a, **k).values.tolist(),
        lambda *a, **k: list(sc.matches(*a, "triangle", **k)),
        lambda *a, **k: sc.sample(*a, "wedge", 3, seed=1, **k),
        lambda *a, **k: sc.motifs(*a, ["wedge"], nulls=5, seed=1, **k)["wedge"].count,
        lambda *a, **k: sc.explain("wedge", *a, seed=1, **k).num_edges,
    ],
)
def test_functions_take_the_options_of_load(ask):
    loaded = sc.load("table.txt", directed=True, time="t", **READING)
    assert ask("table.txt", time="t", **READING) == ask(loaded)
    with pytest.raises(sc.OptionError, match="no option 'colums'"):
        ask("table.txt", colums="b,a")


def test_an_oracle_takes_no_options_of_load():
    with pytest.raises(sc.OptionError, match="columns applies only"):
        sc.count(sc.oracle.CountedOracle("example:karate"), "triangle", columns="b,a")
