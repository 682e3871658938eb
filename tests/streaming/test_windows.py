"""One-pass triangles over a window that slides many times its length."""

import math
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import sliding_window

# Communities come one after another, so a vertex's first edges arrive while its degree is low.
LAP = np.array(nx.relaxed_caveman_graph(15, 16, 0.2, seed=1).edges)
LAP = LAP[LAP[:, 0] != LAP[:, 1]]
COUNT = sc.count(LAP, "triangle", method="exact").value
MEMORY, SEEDS = len(LAP) // 4, 150


def slid(laps):
    return sliding_window(np.concatenate([LAP + 1000 * lap for lap in range(laps + 1)]), len(LAP))


@pytest.fixture(scope="module")
def runs():
    """The ratios of the estimates to the count, and whether each was covered, by the laps."""
    found = {}
    for laps in 2, 24:
        rows = slid(laps)
        own = [sc.stream(rows, "triangle", memory=MEMORY, seed=seed) for seed in range(SEEDS)]
        found[laps] = np.array([(e.value / COUNT, e.low <= COUNT <= e.high) for e in own]).T
    return found


@pytest.mark.parametrize("laps", [2, 24])
@pytest.mark.slow
def test_the_estimate_is_unbiased_and_its_interval_holds(runs, laps):
    ratios, covered = runs[laps]
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(SEEDS)
    assert covered.mean() >= 0.9


def test_the_error_does_not_grow_with_the_stream(runs):
    """The running sum's would be three times as large. The ratio's own error is about 8%."""
    assert runs[24][0].std() < 1.25 * runs[2][0].std()


def test_a_window_that_was_saved_with_only_a_running_sum_goes_on(tmp_path):
    """The file is from release c6eea2e, after the first 40,000 rows."""
    edges = np.array([(u, u + step) for u in range(20_000) for step in (1, 2, 3)])
    kept = shutil.copy(Path(__file__).with_name("data") / "reservoir-window-v1.npz", tmp_path)
    rows = sliding_window(edges, 3000)
    count = sc.count(edges[-3000:], "triangle", method="exact").value
    found = sc.stream(rows[40_000:], "triangle", state=kept, confidence=0.999)
    assert found.rows_read == len(rows)
    assert found.low <= count <= found.high < 2 * count
