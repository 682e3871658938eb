"""Check every published count: exactly where that is quick, and by a ±1% interval in any case."""

from collections import Counter

from common import real_graph, short, true_counts

import subcount as sc
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.patterns._question import Question

EXACT_STEPS = 2e10


def main():
    tally = Counter()
    for name, known in true_counts().items():
        graph = real_graph(name)
        with Workers() as workers:
            # One counter for a graph, so that its patterns share statistics as in a census.
            held = HeldGraph(graph, workers)
            for counting in ("copies", "induced"):
                for pattern, truth in known.get(counting, {}).items():
                    question = Question.of(pattern, counting)
                    maps = held.exact_maps(question, EXACT_STEPS)
                    kind = "not finished by exact" if maps is None else "finished by exact"
                    tally["counts", kind] += 1
                    if maps is not None:
                        tally["matched exactly", kind] += maps == truth * question.maps_per_unit
                    options = {"counting": counting, "epsilon": 0.01, "time_limit": 0.3}
                    seed = tally["counts", kind]
                    found = sc.count(graph, pattern, method="tree", seed=seed, **options)
                    tally["covered by tree", kind] += found.low <= truth <= found.high
                    if maps is None:
                        print(f"{short(name)} {pattern} {counting}: {found}, truth {truth:,}")
    for (what, kind), number in sorted(tally.items(), key=lambda item: item[0][::-1]):
        print(f"{kind}: {number} {what}")


if __name__ == "__main__":
    main()
