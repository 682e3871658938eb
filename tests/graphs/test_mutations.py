"""Damaged files of every format must load or be refused, in bounded time and memory."""

import logging
import multiprocessing
import random
import resource
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest

import subcount as sc
from tests.graphs.layouts import LAYOUTS, random_graph

CASES = Path(__file__).with_name("cases") / "files"
JUNK = [b"", b'"', b"\n", b"9" * 30, b"-", b"\xff", b" x ", b"nan", b"1e999", b"null", b"\t", b"\r"]
JUNK += [sign.encode() for sign in "[]{}()<>,;:#*.\\²"]
# Long runs, on which a regular expression that backtracks is likely to pass the cap.
JUNK += [run * 100_000 for run in (b"(", b" ", b"9", b"a", b"\n")]
JUNK += [run * 30_000 for run in (b"1,", b'\\"')]
# Many times what a file of this size needs, so that only a loop or a blow-up passes them.
MOST_CPU_SECONDS, MOST_EXTRA_BYTES = 30, 1 << 30


def originals(folder):
    for name, write in LAYOUTS.items():
        rng = random.Random(name)
        while len(graph := random_graph(rng)) > 12:
            pass
        write(graph, folder / name, rng)
    files = [*folder.iterdir(), *CASES.iterdir()]
    return {file.name: file.read_bytes() for file in sorted(files) if file.is_file()}


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        at, other = (rng.randrange(min(len(data), rng.choice([40, 10**6])) + 1) for _ in range(2))
        junk = rng.choice([rng.choice(JUNK), rng.choice(JUNK), data[other : other + 30]])
        data[at : at + rng.choice([0, 1, 1, 5, len(junk), 10**6])] = junk
    return bytes(data)


def too_slow(*_):
    sys.exit("too slow")  # No reader catches this.


def faults_and_refusals(folder, seeds):
    logging.disable()
    files, faults, refused = originals(folder), [], 0
    for name, data in files.items():  # Compile and import before the caps apply.
        (folder / name).write_bytes(data)
        with suppress(sc.GraphError) if (CASES / name).exists() else nullcontext():
            sc.load(folder / name)
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MOST_EXTRA_BYTES,) * 2)
    signal.signal(signal.SIGVTALRM, too_slow)
    for name, data in files.items():
        for seed in seeds[:: 10 if name.endswith(".mat") else 1]:  # Each of those starts Python.
            (folder / name).write_bytes(mutated(data, random.Random(f"{name} {seed}")))
            signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)
            try:
                sc.load(folder / name)
            except sc.GraphError:
                refused += 1
            except (Exception, SystemExit) as error:
                faults.append((name, seed, repr(error)[:200]))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return faults, refused / len(files) / len(seeds)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory reads /proc")
@pytest.mark.slow
def test_only_graph_errors(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        faults, refused = pool.submit(faults_and_refusals, tmp_path, range(30)).result()
    assert not faults
    assert 0.2 < refused < 0.9


def test_a_hub_in_an_adjacency_list(tmp_path):
    (tmp_path / "a.adjlist").write_text(" ".join(map(str, range(200_001))) + "\n1 2\n")
    assert sc.load(tmp_path / "a.adjlist").num_edges == 200_001


def test_a_stray_quote_does_not_hide_deep_nesting(tmp_path):
    (tmp_path / "a.dot").write_text('graph { // 5" disk\n' + "{" * 8 + "a -- b" + "}" * 9)
    with pytest.raises(sc.GraphError, match="nested more than 8"):
        sc.load(tmp_path / "a.dot")
