"""The samplers by name, and how any sampler is run. A new one needs only a line here."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from subcount._errors import OptionError, one_of
from subcount.oracle._rounds import run, run_trusted
from subcount.samplers._akk import Akk
from subcount.samplers._sampler import Problem, Sampler, Trials
from subcount.samplers._walk import Walk

SAMPLERS: dict[str, type[Sampler]] = {
    "akk": Akk,
    "walk": Walk,
}


def is_sampler(method: object) -> bool:
    return isinstance(method, type) and issubclass(method, Sampler)


def find_method(method: Any, others: Sequence[str]) -> tuple[str, type[Sampler] | None]:
    """The name and class of a sampler, or one of the `others`, which have no class."""
    if not is_sampler(method):
        name = one_of("method", method, [*others, *SAMPLERS])
        return name, SAMPLERS.get(name)
    if inspect.isabstract(method):
        raise OptionError(f"method {method.name!r} needs a draw method")
    return method.name, method


def make_sampler(kind: type[Sampler], problem: Problem) -> Sampler:
    sampler = kind(problem)
    if not hasattr(sampler, "problem"):
        raise OptionError(f"the __init__ of method {kind.name!r} must call that of its base class")
    return sampler


def is_ours(sampler: Sampler) -> bool:
    return type(sampler).__module__.startswith("subcount.")


def draw_trials(sampler: Sampler, size: int, oracle: Any, rng: np.random.Generator) -> Trials:
    """With one find for each trial that has any, as tallies take them."""
    asking: Any = sampler.draw(size, rng)
    if is_ours(sampler):
        with np.errstate(over="ignore", invalid="ignore"):
            trials = run_trusted(asking, oracle, rng)
    else:
        trials = run(asking, oracle, rng) if hasattr(asking, "send") else asking
        if not _is_sound(trials, size):
            raise OptionError(
                f"the draw of {sampler.name!r} must return Trials of the size asked for, "
                "with a position below that and a weight of at least 0 for each find"
            )
    totals = trials.totals()
    hits = np.flatnonzero(totals != 0)
    return Trials(trials.size, hits, totals[hits])


def _is_sound(trials: Any, size: int) -> bool:
    try:
        fits = isinstance(trials, Trials) and trials.size == len(trials.totals()) == size
        return fits and bool(np.min(trials.weights, initial=0) == 0)
    except (TypeError, ValueError):
        return False
