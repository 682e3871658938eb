"""Send ever wider beams through a network, and now and then look for a better order."""

from __future__ import annotations

import math
from itertools import chain

import numpy as np

from subcount._arrays import Floats
from subcount.estimation._loop import Draws
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._beams import FIRST_BEAMS, FIRST_WIDTH, BeamTally
from subcount.matching._arranged import Arranged
from subcount.matching._beam import Beam
from subcount.matching._guided import Guided

_WIDEST = 1 << 16
# Beams are aimed after a few waves, or at once if the interval is so many times too wide. Besides
# what earlier beams found, the aims spread this much evenly, to reach what those missed.
_AIM_BEYOND, _EVEN_SHARE = 1.5, 0.1
_RIVAL_ORDERS, _BEAMS_PER_RIVAL = 24, 3
# The steps of work to start a beam, and to arrange a network: once, and for each candidate or link.
_BEAM_STEPS, _ORDER_STEPS, _ORDER_STEPS_EACH = 10_000, 2e5, 30


class BeamDraws(Draws):
    """It is never precise once coins would land at `coin_rate`, or a beam `found_none` at all."""

    tally: BeamTally

    def __init__(self, task: Task, arranged: Arranged, coin_rate: float) -> None:
        self.task, self._arranged, self._coin_rate = task, arranged, coin_rate
        self._guided, self.most_maps = arranged.guided, arranged.guided.total
        self.tally = BeamTally(task.options.confidence, self.most_maps)
        self._width, self._steps, self.found_none = FIRST_WIDTH, 0.0, False
        self._found = np.zeros(arranged.starts[-1] * self._guided.can_aim)
        self._aims: Floats | None = None
        self._reorder_at = _RIVAL_ORDERS * (_ORDER_STEPS + _ORDER_STEPS_EACH * arranged.size) / 2

    def effort(self) -> float:
        return self._steps

    def suits_coins(self) -> bool:
        return self.tally.interval().value >= self._coin_rate * self._arranged.guided.total

    def is_precise(self) -> bool:
        return self._is_within(1) and not self.suits_coins()

    def _is_within(self, epsilons: float) -> bool:
        goal = epsilons * self.task.options.epsilon
        return self.tally.hits > 0 and self.tally.interval().within(goal)

    def advance(self, allowance: float = math.inf) -> bool:
        guided, tally, confidence = self._guided, self.tally, self.task.options.confidence
        if self._steps > self._reorder_at and not self._is_within(2):
            # The order can matter a thousandfold. The beams that chose it are not counted.
            guided = self._best_order(guided, self._width)
            if guided is not self._guided:
                tally = BeamTally(confidence, guided.total, tally)
            self._reorder_at = 6 * self._steps
        elif self._aims is None and guided.can_aim and tally.hits and self._is_slow():
            # Aimed beams vary so much less that the earlier ones would only widen the interval.
            tally = BeamTally(confidence, guided.total, tally)
            self._aim()
        elif tally.samples:
            self._width = min(_WIDEST, self._width * 3 // 2)
        first, second = self._send(
            [guided] * 2, self._width, FIRST_BEAMS // (4 if tally.samples else 2)
        )
        for beam in (*first, *second):
            tally.add(self._width, beam.estimate)
            self.found_none |= beam.is_whole and not beam.estimate
        self._guided, self.tally, self.most_maps = guided, tally, guided.total
        return True

    def _is_slow(self) -> bool:
        return self._width > 2 * FIRST_WIDTH or not self._is_within(_AIM_BEYOND)

    def _aim(self) -> None:
        starts = self._arranged.starts
        sizes = np.diff(starts)
        shares = self._found / np.repeat(np.add.reduceat(self._found, starts[:-1]), sizes)
        self._aims = shares + np.repeat(_EVEN_SHARE / sizes, sizes)

    def _best_order(self, current: Guided, width: int) -> Guided:
        """All orders have the same mean, but a bad one usually falls far short, and then leaps."""
        rng = fast_generator(self.task.new_streams(1)[0])
        rivals = [current, *(self._arranged.reordered(rng) for _ in range(_RIVAL_ORDERS - 1))]
        width = max(64, width // 8)
        scores: list[list[float]] = [[] for _ in rivals]
        while len(rivals) > 1:
            for score, beams in zip(
                scores, self._send(rivals, width, _BEAMS_PER_RIVAL), strict=True
            ):
                score += [beam.estimate for beam in beams]
            # The harmonic mean punishes a shortfall, and gains nothing from a leap.
            floor = 1e-3 * max(map(max, scores)) + 1e-300
            shortfalls = [sum(1 / (estimate + floor) for estimate in score) for score in scores]
            best = np.argsort(shortfalls, kind="stable")[: max(1, len(rivals) // 3)]
            rivals, scores, width = [rivals[i] for i in best], [scores[i] for i in best], 2 * width
        return rivals[0]

    def _send(self, samplers: list[Guided], width: int, count: int) -> list[list[Beam]]:
        """`count` beams from each sampler."""
        workers = self.task.workers
        workers.check_time()

        def send(task: tuple[Guided, np.random.SeedSequence]) -> list[Beam]:
            rng = fast_generator(task[1])
            return [task[0].beam(width, rng, workers.halt, self._aims) for _ in range(count)]

        # Short beams stay in this thread. Long ones leave it free to hear Ctrl-C.
        is_long = width > 4 * FIRST_WIDTH or self._arranged.size > 1e6
        tasks = list(zip(samplers, self.task.new_streams(len(samplers)), strict=True))
        beams = list((workers.map if is_long else map)(send, tasks))
        for beam in chain(*beams):
            self._steps += _BEAM_STEPS + beam.steps
            self._found += beam.found * (width / _WIDEST / self._arranged.guided.total)
        if self._aims is not None:
            self._aim()
        return beams
