"""Send ever wider beams through a network."""

from __future__ import annotations

import math

import numpy as np

from subcount._clock import working_clock
from subcount.estimation._loop import Draws
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._beams import BeamTally
from subcount.matching._arranged import Arranged
from subcount.matching._beam import Beam

# Two threads can share a wave, and its beams check each other.
_BEAMS_PER_WAVE = 2
# A wave's beams are at most so many times as wide as the last. The widest takes some tens of MB.
_FIRST_WIDTH, _MOST_GROWTH, _WIDEST = 512, 4, 1 << 16
# The next wave aims this much beyond the forecast, since one that falls just short wastes another.
_OVERSHOOT = 1.2
# The last wave before a time limit plans on this share of the time that is left.
_SHARE_OF_TIME = 0.8
# Beams of up to so many picks stay in this thread. Longer ones leave it free to hear Ctrl-C.
_SHORT_WIDTH, _SMALL_NETWORK = 2048, 1e6
_STEPS_TO_START = 10_000


class BeamDraws(Draws):
    """Waves of beams, which are as wide as the precision seems to need.

    Where lone trials would land at `coin_rate` or more, the beams never count as precise, so that
    the caller can go on to coins and their proved interval.

    Attributes:
        found_none: Whether a beam that was never thinned has shown that there is no match.
    """

    tally: BeamTally

    def __init__(self, task: Task, arranged: Arranged, coin_rate: float) -> None:
        self.task, self._coin_rate = task, coin_rate
        self._guided, self.most_maps = arranged.guided, arranged.guided.total
        self._is_small = arranged.size <= _SMALL_NETWORK
        self.tally = BeamTally(task.options.confidence, self.most_maps)
        self.found_none = False
        self._width, self._steps, self._seconds_per_width = 0, 0.0, 0.0

    def effort(self) -> float:
        return self._steps

    def samples_to_go(self) -> float:
        return max(0.0, self.tally.samples_needed(self.task.options.epsilon) - self.tally.samples)

    def suits_coins(self) -> bool:
        return self.tally.interval().value >= self._coin_rate * self.most_maps

    def is_precise(self) -> bool:
        is_within = self.tally.hits > 0 and self.tally.interval().within(self.task.options.epsilon)
        return is_within and not self.suits_coins()

    def advance(self, allowance: float = math.inf) -> bool:
        workers = self.task.workers
        workers.check_time()
        self._width = width = self._next_width()

        def send(stream: np.random.SeedSequence) -> Beam:
            return self._guided.beam(width, fast_generator(stream), workers.halt)

        spread = map if self._is_small and width <= _SHORT_WIDTH else workers.map
        started = working_clock()
        for beam in spread(send, self.task.new_streams(_BEAMS_PER_WAVE)):
            self.tally.add(width, beam)
            self._steps += _STEPS_TO_START + beam.steps
            self.found_none |= beam.is_whole and not beam.estimate
        self._seconds_per_width = (working_clock() - started) / width
        return True

    def _next_width(self) -> int:
        if not self._width:
            return _FIRST_WIDTH
        wanted = _OVERSHOOT * self.samples_to_go() / _BEAMS_PER_WAVE
        width = min(max(wanted, self._width), _MOST_GROWTH * self._width, _WIDEST)
        # A beam that the time limit cuts short is lost, so the last wave is made to fit.
        seconds = _SHARE_OF_TIME * self.task.workers.seconds_left()
        if width * self._seconds_per_width > seconds:
            width = max(_FIRST_WIDTH, seconds / self._seconds_per_width)
        return int(width)
