"""Run the trials of a join of events, into a proved interval."""

from __future__ import annotations

import math

import numpy as np

from subcount.estimation._coin_draws import next_blocks
from subcount.estimation._loop import Draws
from subcount.estimation._task import Task, fast_generator
from subcount.events._trials import EventTrials
from subcount.intervals._bounded import BoundedTally, spread_of
from subcount.intervals._moments import Moments
from subcount.intervals._signed import Difference, half_the_risk


class EventDraws(Draws):
    """Values that may be negative have a second tally."""

    def __init__(self, task: Task, trials: EventTrials) -> None:
        self.task, self._trials, self.most_maps = task, trials, trials.total
        epsilon, confidence = task.options.epsilon, task.options.confidence
        confidence = half_the_risk(confidence) if trials.is_signed else confidence
        self._signs = (1, -1) if trials.is_signed else (1,)
        self._tallies = [BoundedTally(epsilon, confidence, trials.total) for _ in self._signs]
        self.tally = Difference(*self._tallies) if trials.is_signed else self._tallies[0]

    def _spread(self, tally: BoundedTally, imagined: float = 0.5) -> float:
        return spread_of(tally.seen._replace(unit=self.most_maps), imagined)

    def samples_to_go(self) -> float:
        tally = max(self._tallies, key=lambda own: own.seen.total)
        to_go = tally.samples_to_go(self.most_maps, self._spread(tally, imagined=1e-300))
        return max(to_go, super().samples_to_go()) if self._trials.is_signed else to_go

    def advance(self, allowance: float = math.inf) -> bool:
        each, count = next_blocks(self)

        def draw(stream: np.random.SeedSequence) -> list[Moments]:
            _, shares = self._trials.draw(each, fast_generator(stream))
            parts = (sign * shares[sign * shares > 0] for sign in self._signs)
            return [
                Moments(each, len(own), self.most_maps, own.sum(), (own * own).sum())
                for own in parts
            ]

        for blocks in self.task.workers.map_short(draw, self.task.new_streams(count)):
            for tally, block in zip(self._tallies, blocks, strict=True):
                tally.add(block, self._spread(tally))
        return True
