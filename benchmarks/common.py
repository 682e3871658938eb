"""What the benchmarks share."""

import json
import os
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

import subcount as sc

# Otherwise a small warm-up would be interpreted, and leave the loading of kernels to a timed run.
with suppress(ImportError):  # `versus` also runs commits that have no interpreter.
    from subcount._kernels._kernel import Kernel

    Kernel.may_interpret = False

DATA = Path(
    os.environ.get("SUBCOUNT_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)
FACEBOOK, ENRON = "facebook_combined.txt.gz", "email-Enron.txt.gz"


def data_file(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        sys.exit(f"{path} is absent; set SUBCOUNT_DATA to the folder of public data")
    return path


@cache
def true_counts():
    return json.loads(data_file("graphs", "counts.json").read_text())


@cache
def real_graph(name):
    return sc.load(data_file("graphs", name))


def short(name):
    return name.partition(".")[0]


def queries(estimate):
    return sum(estimate.queries.values())


def all_times(jobs, repeats=5):
    """A row for each job. They take turns, so a busy machine slows them all alike."""
    times = np.empty((len(jobs), repeats))
    for turn in range(repeats):
        for index, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            times[index, turn] = time.perf_counter() - started
    return times


def best_times(jobs, repeats=5):
    return all_times(jobs, repeats).min(axis=1).tolist()


def best_time(job, repeats=5):
    return best_times([job], repeats)[0]


def forget_plans():
    """Drop what subcount remembers about patterns, so that a timing includes all planning."""
    for memory in _memories(len(sys.modules)):
        memory.cache_clear()


@cache
def _memories(_modules_loaded):
    """Found once, since the search takes as long as a small count."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("subcount.")]
    return [
        own for module in modules for own in vars(module).values() if hasattr(own, "cache_clear")
    ]


def power_law_edges(num_edges, exponent=2.3, seed=1):
    """A Chung-Lu graph of mean degree 20, with shuffled ids. Some edges repeat."""
    rng, n = np.random.default_rng(seed), num_edges // 10
    # The offset keeps the largest degree near n / 20, so that few edges are drawn twice.
    power, offset = 1 - 1 / (exponent - 1), 3.0
    ends = rng.random((num_edges, 2))
    ends *= (n + offset) ** power - offset**power
    ends += offset**power
    ends **= 1 / power
    ends -= offset
    return rng.permutation(n).astype(np.uint32)[ends.astype(np.uint32).clip(max=n - 1)]


def q_error(estimate, truth):
    """The factor by which an estimate is off, either way."""
    if estimate == truth:
        return 1.0
    return max(estimate / truth, truth / estimate) if estimate and truth else float("inf")
