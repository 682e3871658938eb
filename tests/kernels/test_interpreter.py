"""An interpreted kernel must give what the compiled one does, or else leave no trace."""

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._kernels import _interpreter, _kernel, helper, kernel, trailing_zeros
from subcount._kernels._kernel import Kernel
from subcount._kernels._signatures import kernel_name, signatures_by_work
from tests.kernels import twins, workloads


@pytest.fixture(autouse=True)
def _own_cache(request, tmp_path, monkeypatch):
    if "every_kernel" not in request.node.name:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@pytest.mark.slow
def test_every_kernel_agrees_with_its_twin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    compared = set()
    for work in workloads.ALL:
        with twins.comparing(calls_each=2, steps=1_000_000) as finished:
            work()
        compared |= set(+finished)
    listed = {kernel_name(line) for lines in signatures_by_work().values() for line in lines}
    assert not listed - compared, " ".join(sorted(listed - compared))


@helper
def lowest_bits(word):
    total = 0
    while word:
        total, word = total + trailing_zeros(word), word & (word - 1)
    return total


def arithmetic(small, floats, out):
    out[0] = small[0] + small[1]  # NumPy would add these within a byte.
    out[1] = out[0] * 0x2545F4914F6CDD1D >> 7 & (1 << 57) - 1
    out[2] = lowest_bits(out[0] << 61)
    out[3] = np.uint64(np.uint64(-3) * np.uint64(5)) >> np.uint64(60)
    small[0] = -1
    small[1] += 200
    floats[0], floats[1], floats[2] = out[0] / (out[0] - 300), floats[2] ** 7, out[1] / 3
    return out[0] > 0, floats[1]


def test_arithmetic_is_the_machines():
    arguments = np.array([200, 100], np.uint8), np.full(3, 1.1), np.zeros(4, np.int64)
    assert twins.compare(kernel(arithmetic), arguments, 100)


def unsigned_without_a_cast(word):
    return np.int64(np.uint64(word) * np.uint64(5) >> np.uint64(60))


def test_the_comparison_finds_a_kernel_that_breaks_the_rules():
    with pytest.raises(AssertionError, match="differs"):
        twins.compare(kernel(unsigned_without_a_cast), (-3,), 100)


def add_dice(values, turns, rng):
    for turn in range(turns):
        values[turn % len(values)] += rng.random()
        values[:1] = values[1]
    return values[0]


@pytest.mark.parametrize("turns", [50, 5000])
def test_a_call_that_runs_out_of_steps_is_undone_and_compiled(turns, monkeypatch):
    expected, values, rng = np.zeros(3), np.zeros(3), np.random.default_rng(1)
    add_dice(expected, turns, np.random.default_rng(1))
    monkeypatch.setattr(Kernel, "may_interpret", True)
    monkeypatch.setattr(Kernel, "_allowance", lambda _: _interpreter.steps_taken() + 100)
    own = kernel(add_dice)
    assert own(values, turns, rng) == expected[0]
    assert values.tolist() == expected.tolist()
    assert (own._dispatcher is None) == (turns < 100)


def test_ctrl_c_undoes_a_call():
    class Interrupting:
        rolls = 0

        def random(self):
            self.rolls += 1
            if self.rolls == 5:
                raise KeyboardInterrupt
            return 1.0

    values = np.zeros(3)
    with pytest.raises(KeyboardInterrupt):
        _interpreter.attempt(kernel(add_dice), (values, 9, Interrupting()), 10**12)
    assert not values.any()


def test_a_saved_kernel_is_interpreted_for_less_long(monkeypatch):
    monkeypatch.setattr(Kernel, "may_interpret", True)
    monkeypatch.setattr(_kernel.compiling, "seconds_waited", lambda: 0.0)
    own = kernel(add_dice)
    unsaved = own._allowance()
    own.compiled()(np.zeros(3), 1, np.random.default_rng(1))
    assert own._allowance() == 0  # Numba is already imported.
    monkeypatch.setattr(Kernel, "_has_numba", False)
    assert 0 < own._allowance() < unsaved


def test_every_kernel_of_a_count_can_be_interpreted_at_once(monkeypatch):
    graph, options = nx.les_miserables_graph(), {"method": "walk", "budget": 400, "seed": 1}
    compiled = sc.count(graph, "house", **options)
    monkeypatch.setattr(Kernel, "__call__", lambda own, *given: _interpreter.run(own, given))
    interpreted = sc.count(graph, "house", **options)
    assert (interpreted.value, interpreted.high) == (compiled.value, compiled.high)
