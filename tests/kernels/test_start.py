"""What a user waits for: imports, the first use of a kernel, and `subcount compile`."""

import json
import os
import re
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._clock import waiting_for_kernels
from subcount._kernels import _ahead, _cache, _jobs
from subcount._kernels._kernel import Kernel
from subcount._kernels._signatures import example_call, kernel_name, signatures_by_work

JOIN = "SELECT COUNT(*) FROM e a, e b, e c WHERE a.t = b.s AND b.t = c.t AND a.s = c.s"
QUICK = ["oracle._held._degrees", "graphs._adjacency.renumber", "graphs._adjacency.merge_repeats"]
LINES = {kernel_name(line): line for lines in signatures_by_work().values() for line in lines}


def python(folder, *arguments, **environment):
    """Run in a folder, which also has the only cache."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), **environment}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "job",
    [
        ["count", "e.csv", "house"],
        ["count", "e.csv", "triangle", "--budget", "120", "--seed", "1"],
        ["count", "e.csv", "triangle", "--method", "tree", "--epsilon", "0.3", "--seed", "1"],
        ["census", "e.csv", "--size", "5"],
        ["orbits", "e.csv", "--size", "4"],
        ["stream", "e.csv", "triangle"],
        ["stream", "e.csv", "triangle", "--memory", "40", "--seed", "1"],
        ["join", ".", JOIN, "--seed", "1"],
    ],
    ids=lambda job: " ".join(job)[:50],
)
def test_a_small_input_needs_no_compiler_and_gets_the_same_answer(job, tmp_path, cli, monkeypatch):
    rows = (f"{u},{v}\n" for u, v in nx.karate_club_graph().edges)
    (tmp_path / "e.csv").write_text("s,t\n" + "".join(rows))
    done = python(tmp_path, "-X", "importtime", "-m", "subcount", *job, "--json")
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.M))
    assert "numpy" in imported
    assert not imported & {"numba", "pandas", "asyncio", "networkx"}
    monkeypatch.chdir(tmp_path)
    varying = re.compile(r'"seconds": [\d.e-]+' + r'|"seed": \d+' * ("--seed" not in job))
    assert varying.sub("", done.stdout) == varying.sub("", cli(*job, "--json")[1])


@pytest.mark.slow
def test_a_large_input_compiles_once_and_the_wait_is_shown_apart(tmp_path):
    np.save(tmp_path / "e.npy", np.random.default_rng(1).integers(10**5, size=(600_000, 2)))
    job = ["-m", "subcount", "count", "e.npy", "triangle", "--method", "exact", "--json"]
    first, second = python(tmp_path, *job), python(tmp_path, *job)
    assert first.stderr.count("Compiling") == 1
    assert re.search(r"Waited [\d.]+ s for the compiler", first.stderr)
    assert not re.search("Compiling|Waited", second.stderr)
    assert json.loads(first.stdout)["value"] == json.loads(second.stdout)["value"] > 0


@pytest.mark.parametrize("call", [sc.count, sc.stream])
def test_seconds_leave_out_the_wait_for_kernels(call, monkeypatch):
    """Each call of a kernel moves the clock on by an hour, and nothing else moves it."""
    now, run = [time.perf_counter()], Kernel.__call__

    def run_after_a_wait(kernel, *arguments):
        with waiting_for_kernels.running():
            now[0] += 3600
        return run(kernel, *arguments)

    started = now[0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(Kernel, "__call__", run_after_a_wait)
    monkeypatch.setattr(waiting_for_kernels, "_state", (0.0, None))
    found = call(list(nx.karate_club_graph().edges), "triangle")
    assert now[0] > started
    assert found.seconds == pytest.approx(0, abs=1e-6)


def test_numbas_switch_interprets_everything(tmp_path):
    code = """
import sys, subcount
from subcount._kernels._kernel import Kernel
Kernel.may_interpret = False
print(subcount.count([(0, 1), (1, 2), (2, 0)], "triangle").value, "numba" in sys.modules)
"""
    assert python(tmp_path, "-c", code, NUMBA_DISABLE_JIT="1").stdout == "1 False\n"


def test_every_kernel_is_listed_with_arguments_that_fit():
    names = set()
    for path in _cache._PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(_cache._PACKAGE).with_suffix("").parts)
        names |= {
            f"{module}.{n}" for n in re.findall(r"^@kernel\ndef (\w+)", path.read_text(), re.M)
        }
    assert names == set(LINES)
    for line in LINES.values():
        kernel, arguments = example_call(line)
        assert len(arguments) == kernel.function.__code__.co_argcount


@pytest.fixture
def few_kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for module in (_ahead, _jobs):
        monkeypatch.setattr(module, "signatures_by_work", lambda: {"few": [*map(LINES.get, QUICK)]})


@pytest.mark.usefixtures("few_kernels")
def test_compile_saves_each_kernel_once(cli, tmp_path):
    code, out, _ = cli("compile", "--json", "--threads", 1)
    assert (code, json.loads(out)["compiled"]) == (0, 3)
    assert all(map(_cache.has_any, QUICK))
    code, out, _ = cli("compile", "--threads", 1, "--output", tmp_path / "kernels.csv")
    assert "0 compiled" in out
    assert (tmp_path / "kernels.csv").read_text().count("already saved") == 3


@pytest.mark.usefixtures("few_kernels")
def test_compile_says_if_it_can_save_nothing(cli, monkeypatch):
    monkeypatch.setattr(_cache, "_can_write", lambda _: False)
    code, _, err = cli("compile")
    assert code == 2
    assert "Set NUMBA_CACHE_DIR" in err


@pytest.mark.usefixtures("few_kernels")
def test_other_processes_start_on_the_rest_of_the_work(monkeypatch):
    monkeypatch.setattr(_jobs._Beside, "jobs", jobs := _jobs.Jobs(1))
    _jobs.compile_others_beside(QUICK[0])
    assert [job.result() for job in jobs.outcomes.values()] == [_jobs.COMPILED] * 2
    assert list(map(_cache.has_any, QUICK)) == [False, True, True]
    jobs.stop()


@pytest.mark.parametrize("program", ["python-that-is-missing", "python-that-fails", "an-editor"])
def test_a_process_that_fails_leaves_nobody_waiting(program, monkeypatch, tmp_path):
    for name, script in ("python-that-fails", "exit 1"), ("an-editor", "yes compiled"):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    jobs = _jobs.Jobs(1)
    jobs.submit(map(LINES.get, QUICK))
    assert [job.result() for job in jobs.outcomes.values()] == [_jobs.FAILED] * 3
