"""Count one or several patterns in one graph, under one budget and one time limit."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

from subcount._kernels import working_clock
from subcount._workers import Workers
from subcount.estimation._access import Access
from subcount.estimation._estimate import Estimate
from subcount.estimation._holding import HeldCount
from subcount.estimation._options import Options
from subcount.estimation._querying import STEPS_AFTER_READING, Querying
from subcount.estimation._run import Run
from subcount.estimation._spreading import opened
from subcount.patterns._target import Target


def count_targets(graph: Any, targets: Sequence[Target], options: Options) -> list[Estimate]:
    """Each pattern gets an even share of what is left. Each query is reported by one estimate."""
    estimates: list[Estimate] = []
    with (
        opened(graph, targets[0], options) as (source, copies),
        Workers(options.threads) as workers,
    ):
        started = working_clock()
        access = Access(source, options, workers)
        for left, target in zip(range(len(targets), 0, -1), targets, strict=True):
            own = options
            if options.time_limit:
                share = max(1e-9, options.time_limit - (working_clock() - started)) / left
                workers.allow(share)
                if len(targets) > 1:
                    own = dataclasses.replace(options, time_limit=share)
            run = Run(target, own, workers, len(estimates), copies)
            if access.ledger:
                run.ledger = access.ledger.share(0)
            if estimates and estimates[-1].stopped == "interrupted":
                estimates.append(run.so_far("interrupted"))
            else:
                estimates.append(run.finish(partial(_count, run, access, targets, left)))
    return estimates


def _count(run: Run, access: Access, targets: Sequence[Target], patterns_left: int) -> Estimate:
    if access.held:
        steps = STEPS_AFTER_READING / patterns_left if access.ledger else 0
        if run.options.method == "auto" and 1 < patterns_left == len(targets):
            HeldCount(run, access.held, steps).try_exact_for_all(targets)
        return access.held.counting(run, steps).count()
    return Querying(run, access, patterns_left).count()
