import gzip
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import subcount as sc
from tests.support import outcome

COMMAND = [sys.executable, "-m", "subcount"]


def test_json_holds_what_the_library_returns(cli):
    options = {"budget": 900, "method": "akk", "counting": "induced", "confidence": 0.9, "seed": 4}
    flags = [f"--{name}={value}" for name, value in options.items()]
    code, out, _ = cli("count", "example:lesmis", "wedge", "--json", *flags)
    assert code == 0
    assert json.loads(out) | {"seconds": None} == outcome(
        sc.count("example:lesmis", "wedge", **options)
    )


def test_the_table(cli):
    code, out, _ = cli("count", "example:karate", "a-b,b-c,c-a")
    assert code == 0
    assert "45 (exact)" in out


def test_finding_nothing_is_said(cli):
    _, out, err = cli("count", "example:karate", "clique:6", "--budget", "1e2")
    assert "none found" in out
    assert "may be up to" in err


def test_explain(cli):
    document = json.loads(cli("explain", "cycle:5", "--json")[1])
    assert (document["rho"], len(document["cycles"][0]), document["stars"]) == (2.5, 5, [])
    out = cli("explain", "house", "example:lesmis")[1]
    assert all(word in out for word in ("5/2", "star", "AGM bound", "cost of walk", "auto picks"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["count", "missing.txt", "triangle"], "missing.txt"),
        (["count", f"{__file__}/edges.txt", "triangle"], "can't read"),
        (["count", "example:karate", "triangel"], "Did you mean"),
        (["count", "example:karate", "triangle", "--epsilon", "5"], "epsilon"),
        (["count", "example:karate", "triangle", "--budget", "many"], "--budget"),
        (["explain", "a-a"], "loop"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, cause):
    code, out, err = cli(*arguments, "--json")
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("arguments", [["--help"], ["count", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Usage" in done.stdout
    assert "typer" in done.stderr
    assert "numba" not in done.stderr
    assert "numpy" not in done.stderr


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_estimate():
    terminal, stderr = pty.openpty()
    job = ["count", "example:lesmis", "house", "--method", "walk", "--epsilon", "1e-9", "--json"]
    with subprocess.Popen(
        [*COMMAND, *job, "--time-limit", "100"],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "150", "TTY_COMPATIBLE": "1"},
    ) as process:
        os.close(stderr)
        shown = b""
        while b"empirical interval" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        estimate = json.loads(process.stdout.read())
    os.close(terminal)
    assert process.returncode == 130
    assert estimate["stopped"] == "interrupted"
    assert 0 < estimate["low"] < estimate["value"] < estimate["high"]


def test_census(cli):
    document = json.loads(cli("census", "example:karate", "--size", 3, "--json")[1])
    assert {row["pattern"]: row["value"] for row in document["patterns"]} == {
        "wedge": 528,
        "triangle": 45,
    }
    assert document["clustering_coefficient"]["value"] == 3 * 45 / 528
    out = cli("census", "example:lesmis", "--size", 4, "--budget", 500)[1]
    assert all(word in out for word in ("diamond", "empirical", "at the budget"))
    assert cli("census", "example:karate", "--size", 9)[0] == 2


def test_sample(cli):
    arguments = "sample", "example:lesmis", "triangle", "-n", 4, "--seed", 1
    expected = list(map(list, sc.sample("example:lesmis", "triangle", 4, seed=1)))
    assert [line.split("\t") for line in cli(*arguments)[1].splitlines()] == expected
    assert json.loads(cli(*arguments, "--json")[1])["samples"] == expected
    assert cli("sample", "example:karate", "clique:6")[0] == 2


def test_every_command_takes_a_store_and_reports_what_it_read(cli, tmp_path):
    (table := tmp_path / "edges.csv").write_text("k,who,whom,via\n7,a,b,c\n8,b,c,a\n9,c,a,b\n")
    code, _, err = cli("index", table, store := tmp_path / "store")
    assert (code, "--columns" in err) == (2, True)
    assert (
        json.loads(cli("index", table, store, "--columns", "who,whom", "--json")[1])["num_edges"]
        == 3
    )
    _, out, err = cli("count", store, "triangle", "--json")
    assert json.loads(out)["value"] == 1
    assert err.startswith("Read store of CSV: 3 vertices, 3 edges")
    assert sorted(cli("sample", store, "triangle")[1].split()) == ["a", "b", "c"]
    assert cli("census", store, "--size", 3)[0] == cli("explain", "wedge", store)[0] == 0


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_standard_input(name):
    command = [*COMMAND, "count", name, "triangle", "--json"]
    done = subprocess.run(
        command, input=gzip.compress(b"1 2\n2 3\n3 1"), capture_output=True, check=True
    )
    assert json.loads(done.stdout)["value"] == 1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["count", "triangle", "--epsilon", "-1"], "epsilon"),
        (["count", "triangle", "--method", "guess"], "method"),
        (["count", "triangle", "--counting", "some"], "counting"),
        (["count", "triangel"], "triangle"),
        (["census", "--size", "9"], "size"),
        (["census", "--size", "3", "--method", "guess"], "method"),
        (["sample", "triangle", "--method", "guess"], "method"),
        (["stream", "triangle", "--memory", "0"], "memory"),
    ],
)
def test_options_are_checked_before_the_graph_is_read(cli, arguments, named):
    code, _, err = cli(arguments[0], "no-such-file", *arguments[1:])
    assert (code, named in err, "no-such-file" in err) == (2, True, False)


def test_a_run_with_no_budget_gives_up(cli):
    pattern = ["count", "example:lesmis", "clique:14", "--method", "akk"]
    assert "gave up" in cli(*pattern)[1]
    assert "at the budget" in cli(*pattern, "--budget", 1000)[1]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["count"], ["count", "--json"], ["sample", "-n", "9000"]])
def test_a_failed_write_gets_a_message(arguments):
    with open("/dev/full", "w") as full:
        command = [*COMMAND, *arguments, "example:karate", "triangle"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("subcount: can't write the output: No space left on device\n")
