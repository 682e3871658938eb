"""`stream(last=...)`: a sliding window in fixed memory."""

import io
import json
from functools import cache

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount.streaming import _sliding


@cache
def log(size=6000, vertices=60, seed=1):
    rng = np.random.default_rng(seed)
    return np.column_stack(
        (rng.integers(vertices, size=(size, 2)), np.sort(rng.integers(1000, size=size)))
    )


def truth(rows, pattern, last):
    return sc.count(rows[rows[:, 2] >= rows[:, 2].max() - last, :2], pattern).value


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(_sliding, "HEAD_ROWS", 100)


@pytest.mark.parametrize("pattern", ["triangle", "house", "a->b->c->a", "a-b-c,a!-c"])
def test_it_is_exact_while_the_window_fits(pattern):
    found = sc.stream(log(), pattern, time=2, last=50, memory=400)
    assert (found.value, found.interval) == (truth(log(), pattern, 50), "exact")
    assert (found.rows_read, found.passes, found.scope) == (6000, 1, "the last 50 up to 999")
    assert found.stored_edges <= 400


def test_every_kind_of_source_gives_the_same_estimate():
    rows, options = log().tolist(), {"last": 300, "memory": 500, "seed": 1}
    text = "".join(f"{u} {v} {t}\n" for u, v, t in rows).encode()
    runs = [
        sc.stream(log(), "triangle", time=2, **options),
        sc.stream(iter(rows), "triangle", time=2, **options),
        sc.stream(io.BytesIO(text), "triangle", **options),
        sc.stream(((u, v, {"sent": t}) for u, v, t in rows), "triangle", time="sent", **options),
    ]
    assert len({(run.value, run.low, run.high) for run in runs}) == 1
    assert (runs[0].interval, runs[0].stopped, runs[0].stored_edges) == ("empirical", "memory", 500)


@pytest.mark.parametrize("pattern", ["triangle", "a->b->c,a->c"])
def test_a_sample_is_unbiased_and_its_intervals_hold(pattern):
    """The mean must be within four standard errors. A true 95% falls under 34 of 40 once in 300."""
    runs = [
        sc.stream(log(), pattern, time=2, last=300, memory=500, seed=seed) for seed in range(40)
    ]
    count, values = truth(log(), pattern, 300), [run.value for run in runs]
    assert abs(np.mean(values) - count) <= 4 * np.std(values, ddof=1) / 40**0.5 <= 0.15 * count
    assert sum(run.low <= count <= run.high for run in runs) >= 34


def test_it_is_exact_again_once_a_burst_has_expired():
    burst = log() * [1, 1, 0]
    calm = log(200, 15) // [1, 1, 20] + [0, 0, 101]
    options = {"time": 2, "last": 100, "memory": 150}
    assert (
        sc.stream(np.concatenate((burst, calm - [0, 0, 60])), "triangle", **options).interval
        == "empirical"
    )
    found = sc.stream(np.concatenate((burst, calm)), "triangle", **options)
    assert (found.value, found.interval) == (truth(calm, "triangle", 100), "exact")


def test_the_order_of_the_rows_does_not_matter(caplog):
    found = sc.stream(np.random.default_rng(1).permutation(log()), "triangle", time=2, last=50)
    assert found.value == truth(log(), "triangle", 50)
    assert "came when they had expired" in caplog.text
    caplog.clear()
    assert (
        sc.stream([(1, 2, 10), (2, 3, 12), (1, 2, 3), (3, 1, 4)], "triangle", time=2, last=9).value
        == 1
    )
    assert "expired" not in caplog.text


def test_dates_colours_and_deletions():
    header = "source,target,sent,{}\n"
    rows = ["a,b,2024-03-05 09:00,{}", "b,c,2024-03-06 08:00,{}", "c,a,2024-03-06 09:00,{}"]

    def count(pattern, column, cells, last="1d", more="", **options):
        text = header.format(column) + "\n".join(rows).format(*cells) + more
        return sc.stream(
            io.BytesIO(text.encode()), pattern, time="sent", last=last, **options
        ).value

    assert count("triangle", "op", "+++") == 1
    assert count("triangle", "op", "+++", last="23h") == 0
    assert count("triangle", "op", "+++", more="\nb,c,2024-03-06 08:30,-") == 0
    assert count("triangle", "op", "+++", more="\nb,c,2024-03-06 07:30,-") == 1
    assert count("a-[r]-b-[g]-c", "kind", "rgg", color="kind") == 2


def test_running_estimates_are_those_of_the_rows_so_far():
    rows, seen = log(30_000, 200), []
    sc.stream(iter(rows.tolist()), "triangle", time=2, last=100, progress=seen.append)
    assert seen
    for estimate in seen:
        assert estimate.value == truth(rows[: estimate.rows_read], "triangle", 100)


def test_ctrl_c_never_leaves_a_part_marked_exact():
    def rows():
        yield from [(1, 2, 1), (2, 3, 2), (3, 1, 3)]
        raise KeyboardInterrupt

    found = sc.stream(rows(), "triangle", time=2, last=9)
    assert (found.value, found.low, found.stopped, found.warning_codes) == (
        1,
        0,
        "interrupted",
        ("stream_cut_short",),
    )


def test_the_command(cli, tmp_path):
    np.savetxt(path := tmp_path / "log.txt", log(), "%d")
    code, out, _ = cli("stream", path, "triangle", "--time", 3, "--last", 50, "--json-lines")
    assert (code, json.loads(out.splitlines()[-1])["value"]) == (0, truth(log(), "triangle", 50))


@pytest.mark.parametrize(
    ("source", "pattern", "options", "message"),
    [
        (log(), "triangle", {"time": 2}, "give last"),
        (log(), "triangle", {"last": 5, "method": "kane"}, "only method 'reservoir'"),
        (log(), "cycle:6", {"last": 500, "memory": 99}, "raise the memory"),
        ([(1, 2, 3), (1, 2)], "triangle", {"last": 5}, "row 1 of the edges"),
        (nx.path_graph(3), "triangle", {"last": 5}, "which attribute"),
    ],
)
def test_what_is_refused(source, pattern, options, message):
    with pytest.raises(sc.SubcountError, match=message):
        sc.stream(source, pattern, **options)
