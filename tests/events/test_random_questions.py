"""Windows, conditions, values and roles against DuckDB, on logs with ties and repeated rows."""

from collections import Counter

import pytest

import subcount as sc
from subcount.events import _search
from tests.events.reference import Case, Log

SEEDS = [*range(60), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(60, 240))]


def stop_soon(estimate):
    """A sum that nearly cancels would never be precise."""
    if estimate.samples > 100_000:
        raise KeyboardInterrupt


def case_for(seed):
    log = Log.random(seed // 4)
    case = Case.random(seed, log.directed)
    return log.graph(), case, case.maps(log)


@pytest.mark.parametrize("seed", SEEDS)
def test_counts_sums_and_lists_are_those_of_sql(seed, monkeypatch):
    graph, case, maps = case_for(seed)
    if seed % 3 == 0:  # So that searches are paused, cut in two and resumed all the time.
        monkeypatch.setattr(_search, "_ROWS", 64)
        monkeypatch.setattr(_search, "_SLICE_STEPS", 300)
        monkeypatch.setattr(_search, "_SHORTEST_STRETCH", 1)
        monkeypatch.setattr(_search, "_MOST_OVERLAP", 9)
    pattern, options, divisor = case.pattern, case.options, case.divisor

    found = sc.count(graph, pattern, **options)
    assert (found.interval, found.symmetries) == ("exact", divisor)
    assert found.value == pytest.approx(maps.value.sum() / divisor)

    role = [None, *case.vertices][seed % 3]
    local, expected = (
        sc.local_counts(graph, pattern, role=role, **options),
        case.at_vertices(maps, role),
    )
    assert local.values.tolist() == pytest.approx([expected.get(own, 0) for own in local.ids])

    # Each copy is listed once, so its forms under the symmetries are all the maps.
    names, listed = [*case.vertices, *case.edge_names], Counter()
    symmetries = (
        case.symmetries() if case.counting == "copies" else [{name: name for name in names}]
    )
    for match in sc.matches(graph, pattern, **options):
        images = match.vertices | dict(zip(case.edge_names, match.rows or [0] * 9, strict=False))
        value = 1 if match.value is None else match.value
        listed.update((*(images[way[name]] for name in names), value) for way in symmetries)
    assert listed == Counter(maps.itertuples(index=False, name=None))


@pytest.mark.parametrize("seed", SEEDS[:30] + SEEDS[60:120])
@pytest.mark.slow
def test_trials_and_queries_cover_the_answer(seed):
    """At this confidence, all of the intervals hold in 99 runs of 100."""
    graph, case, maps = case_for(seed)
    truth, options = (
        maps.value.sum() / case.divisor,
        case.options | {"confidence": 0.99995, "seed": seed},
    )
    if not len(maps):  # The trials would go on until they gave up.
        return

    trees = sc.count(graph, case.pattern, method="tree", epsilon=0.1, progress=stop_soon, **options)
    assert trees.interval in ("proved", "exact")
    assert trees.low - 1e-9 <= truth <= trees.high + 1e-9

    if len(case.vertices) <= len(case.edges) + 1:
        walk = sc.count(graph, case.pattern, method="walk", budget=20_000, epsilon=0.1, **options)
        assert walk.low - 1e-9 <= truth <= walk.high + 1e-9
        assert sum(walk.queries.values()) <= 20_000


@pytest.mark.parametrize("seed", range(12))
def test_the_census_is_that_of_counting_each_motif(seed, monkeypatch):
    from subcount.events import _census

    monkeypatch.setattr(_census, "_FEWEST_ROWS", 8 if seed % 2 else 1000)
    log, ties = Log.random(5 * seed + 1, size=150, ticks=60), ["strict", "rows"][seed // 2 % 2]
    graph, timing = log.graph(), {"window": [0, 4, 100][seed % 3], "ties": ties}
    census, rows = sc.census(graph, 3, **timing), sc.local_census(graph, **timing)
    for column, (motif, found) in enumerate(census.items()):
        assert found.value == sc.count(graph, motif, **timing).value
        assert (rows.values[:, column] == sc.local_counts(graph, motif, **timing).values).all()
    edges = [(text[0], text[3], True, None) for text in list(census)[3 * seed].split(",")]
    assert census.grid.flat[3 * seed] == len(Case(edges, **timing).maps(log))
