"""Count through an oracle: pick a sampler, run it, and read the graph once that is cheaper."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from subcount.estimation._access import Access
from subcount.estimation._estimate import Estimate
from subcount.estimation._holding import HeldGraph
from subcount.estimation._run import Run, agm_bound
from subcount.estimation._sampling import Sampling
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import Oracle
from subcount.oracle._source import Source
from subcount.patterns._target import Target
from subcount.samplers._akk import Akk
from subcount.samplers._marked_akk import MarkedAkk
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._sampler import GraphSize, Sampler
from subcount.samplers._walk import Walk

_SAMPLERS: dict[str, Callable[..., Sampler]] = {"walk": Walk, "akk": Akk}
_PILOT_HITS = 16
_MOST_PILOT_QUERIES = 40_000
# Having paid for every edge, a user wants the exact count if it takes only seconds.
STEPS_AFTER_READING = 1e10


class Querying:
    """`patterns_left` counts this pattern and those that will draw on the budget after it."""

    def __init__(self, run: Run, access: Access, patterns_left: int = 1) -> None:
        self._run, self._access, self._whole = run, access, access.ledger or Ledger()
        self._patterns_left = patterns_left
        self._ledger = run.ledger = self._whole.share(self._whole.remaining)
        self.oracle = access.source.connect(self._ledger)
        self._reading = access.reading(self.oracle)
        self._pilot_samples = 0

    def count(self) -> Estimate:
        method, reading = self._run.options.method, self._reading
        if self.oracle.num_edges == 0:
            return self._run.exactly(0)
        if method in _SAMPLERS:
            self._keep_to_fair_share()
            return self._sample(self._start(method), may_read=False)
        if method != "auto" or reading.is_cheapest:
            reading.require()
            return self._read()
        if not reading.is_an_option:
            self._keep_to_fair_share()
        return self._sample(self._choose_sampler(), reading.is_an_option)

    def forecast(self) -> tuple[dict[str, float], str, str]:
        """The queries that each way would take, by longer pilots; the cheapest way; and why."""
        costs, reading = {}, self._reading
        allowance = min(self._ledger.remaining / 2, 5 * _MOST_PILOT_QUERIES)
        for method in _SAMPLERS:
            pilot = self._start(method)
            while pilot.tally.hits < 20 * _PILOT_HITS and pilot.advance(allowance - pilot.effort()):
                pass
            costs[method] = pilot.queries_needed()
        best = min(costs, key=costs.__getitem__)
        costs["read"] = reading.cost
        if reading.is_cheapest or (reading.is_an_option and reading.cost <= costs[best]):
            return costs, "exact", "reading the whole graph takes the fewest queries"
        if costs[best] > self._ledger.budget:
            return costs, best, "it is the better sampler, though the budget will end it early"
        return costs, best, "it takes the fewest queries"

    def _keep_to_fair_share(self) -> None:
        self._ledger.budget = self._ledger.spent + self._whole.remaining / self._patterns_left

    def _start(self, method: str) -> Sampling:
        run, source = self._run, self._access.source
        sampler = _sampler(method, run.target, source, self.oracle)
        copies = run.copies and run.copies.derived(partial(_on_a_worker, method, run.target))
        most = agm_bound(run.target, self.oracle.num_edges)
        return Sampling(run, source, self._ledger, sampler, most, most, copies, bool(source.parts))

    def _choose_sampler(self) -> Sampling:
        """The pilot's trials only choose. The estimate is made from fresh ones."""
        walk, akk = self._start("walk"), self._start("akk")
        if self._run.options.strict:
            return min(akk, walk, key=Sampling.queries_needed)
        allowance = min(self._ledger.remaining / 16, _MOST_PILOT_QUERIES)
        if self._reading.is_an_option:
            allowance = min(allowance, self._reading.allowance() / 4)
        walk.become_answer()
        while max(walk.tally.hits, akk.tally.hits) < _PILOT_HITS:
            behind = min(walk, akk, key=Sampling.effort)
            if not behind.advance(min(allowance / 2 - behind.effort(), 64 + behind.effort() / 2)):
                break
        self._pilot_samples = walk.tally.samples
        # The walk is usually the better, so akk must be clearly ahead.
        ahead = akk.tally.hits >= max(_PILOT_HITS / 2, 1.5 * walk.tally.hits)
        return self._start("akk" if ahead else "walk")

    def _sample(self, sampling: Sampling, may_read: bool) -> Estimate:
        estimate = sampling.finish(
            self._reading, may_read, self._pilot_samples, self._patterns_left
        )
        return estimate or self._read()

    def _read(self) -> Estimate:
        held = self._access.read(self.oracle, self._ledger, self._run.new_streams(1)[0])
        return held.counting(self._run, STEPS_AFTER_READING / self._patterns_left).count()


def _sampler(method: str, target: Target, source: Source, oracle: Oracle) -> Sampler:
    graph = GraphSize(oracle.num_edges, oracle.num_vertices)
    if not source.atoms:
        return _SAMPLERS[method](target, graph)
    if method == "akk":
        return MarkedAkk(target, graph, source.atoms.atoms)
    return RelationWalk(source.atoms.atoms, source.atoms, target.injective)


def _on_a_worker(method: str, target: Target, held: HeldGraph) -> tuple[Source, Sampler]:
    source = Source(held.graph, target)
    return source, _sampler(method, target, source, source.connect(Ledger()))
