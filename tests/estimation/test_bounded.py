"""The interval for bounded weights, on laws whose mean is known."""

import math

import numpy as np
import pytest

from subcount.intervals._bounded import BoundedTally, spread_of
from subcount.intervals._moments import Moments

# Weights as shares of the bound, and their chances. The rest of the trials weigh nothing.
LAWS = {
    "coin": ([1.0], [0.05]),
    "nearly sure": ([1.0], [0.97]),
    "small weights": ([0.01, 0.05], [0.3, 0.05]),
    "a third of the mean is rare and heavy": ([0.002, 1.0], [0.5, 0.0005]),
}


def block(law, size, rng, bound=1.0):
    """A looser bound leaves the weights as they are."""
    weights, chances = np.array(law[0]) / bound, law[1]
    seen = rng.multinomial(size, [*chances, 1 - sum(chances)])[:-1]
    return Moments(size, int(seen.sum()), bound, seen @ weights, seen @ weights**2)


@pytest.mark.parametrize("name", LAWS)
def test_it_rarely_misses_at_any_time_of_a_run(name):
    law, rng, runs, risk = LAWS[name], np.random.default_rng(1), 250, 0.2
    mean, missed = np.dot(*law), 0
    for _ in range(runs):
        tally, seen, has_missed = BoundedTally(0.1, 1 - risk, 3.0), Moments(unit=1.0), False
        while not (tally.hits and tally.interval().within(0.1)):
            own = block(law, 20 + tally.samples // 3, rng, bound=rng.choice([1.0, 3.0]))
            tally.add(own, spread_of(seen))
            seen = seen.plus(own)
            has_missed |= not tally.interval().low <= mean <= tally.interval().high
        missed += has_missed
    assert missed <= risk * runs + 3 * math.sqrt(runs * risk * (1 - risk))


def test_its_width_is_that_of_the_theory():
    """With the right stake, a normal mean is known within sqrt(2 ln(2 / δ) variance / trials)."""
    law, trials = LAWS["small weights"], 10**9  # So many that the bound plays no part.
    mean = np.dot(*law)
    variance = np.dot(np.square(law[0]), law[1]) - mean**2
    width = math.sqrt(2 * math.log(2 / 0.05) * variance / trials)
    tally = BoundedTally(width / mean, 0.95, 1.0)
    tally.add(block(law, trials, np.random.default_rng(1)), variance / mean)
    value, low, high = tally.interval()
    assert width < value - low < 1.03 * width
    assert width < high - value < 1.03 * width


def test_with_no_hits_the_upper_end_falls_as_one_over_the_trials():
    tally = BoundedTally(0.01, 0.95, 1e200)
    tally.add(Moments(10**6, 0, 1e200), 1e200)
    assert tally.interval()[:2] == (0, 0)
    assert math.log(2 / 0.05) < tally.interval().high / 1e194 < 12


def test_tiny_weights_still_prove_a_lower_end():
    tally = BoundedTally(0.05, 0.95, 1.0)
    tally.add(block(([1e-9], [0.5]), 10_000, np.random.default_rng(1)), 1.0)
    assert 4e-10 < tally.interval().low < 5e-10 < 1e-4 < tally.interval().high


@pytest.mark.parametrize("name", LAWS)
def test_the_forecast_is_about_right(name):
    law, rng, tally = LAWS[name], np.random.default_rng(1), BoundedTally(0.01, 0.95, 1.0)
    mean = np.dot(*law)
    spread = np.dot(np.square(law[0]), law[1]) / mean - mean
    tally.add(block(law, int(10 / mean) if spread < 0.1 else int(500 / mean), rng), spread)
    forecast = tally.samples + tally.samples_to_go(1.0, spread)
    while not tally.interval().within(0.01):
        tally.add(block(law, 1 + int(forecast / 50), rng), spread)
    assert 0.7 < forecast / tally.samples < 1.3
