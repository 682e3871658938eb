"""Sample the rows of a join that has been read, for each of its groups, by beams.

The outputs of one table are packed into one variable, whose value is a row's *payload*. Each beam
is one trial. Beams are steered by importance weights on the payloads, which the finds then divide
out: towards large values, since those hold most of a sum, and towards small groups.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, distinct_rows
from subcount.estimation._loop import Draws, Plan, Wave
from subcount.estimation._task import Task, fast_generator
from subcount.estimation.auto import _costs as costs
from subcount.intervals._cells import CellTally, Finds, least_aimed
from subcount.intervals._unseen import SEEKING
from subcount.joins._encoding import EncodedRows
from subcount.joins._model import Join
from subcount.joins._reduction import Reduction
from subcount.joins.aggregates._matches import Groups, as_numbers
from subcount.matching._beam import Beam
from subcount.matching._guided import Guided
from subcount.matching._network import Network, arrange
from subcount.oracle._ledger import OverBudget
from subcount.samplers._sampler import Trials

# A pilot widens its beams until one has this relative error. Narrow ones vary too wildly to judge.
_FIRST_WIDTH, _GROWTH, _WIDEST, _STEADY_ERROR = 512, 4, 1 << 15, 0.25
_PILOT_BEAMS, _BEAMS_PER_BLOCK, _FIRST_BEAMS, _MOST_BEAMS_IN_A_WAVE = 4, 8, 48, 512
# Beams that are steered towards the smallest group met may then meet a far smaller one.
_STEERINGS = 4


class _Payload(NamedTuple):
    """`codes` has a row for each value of the `variable`, and a column for each of `outputs`."""

    variable: int
    outputs: list[int]
    codes: Ints


class HeldJoin:
    """A join with variables for its outputs, reduced to a network.

    Attributes:
        network: None if the join has no rows.
        most_groups: How many groups its rows can have.
    """

    def __init__(
        self,
        join: Join,
        read: tuple[list[EncodedRows], list[int]],
        values: list[list[Any]],
        groups: Groups,
    ) -> None:
        """`values` has the value of each code of each output."""
        self.groups, self._values = groups, values
        self._leaves = list(map(as_numbers, values[groups.num_keys :]))
        tables, sizes, first = list(read[0]), list(read[1]), join.num_variables - len(values)
        self._payloads = []
        for at, table in enumerate(tables):
            if own := [x for x in table.variables if x >= first]:
                codes, places = distinct_rows(np.column_stack(table.of(own)))
                rest = [x for x in table.variables if x < first]
                columns, sizes[own[0]] = [*table.of(rest), places], len(codes) + 1
                tables[at] = table._replace(variables=(*rest, own[0]), columns=columns)
                self._payloads.append(_Payload(own[0], [x - first for x in own], codes))
        kept = [own.variable for own in self._payloads]
        reduction = Reduction(tables, sizes, join.comparisons, kept)
        self.network = reduction.run().network
        if self.network and not np.diff(self.network.starts).all():
            self.network = None
        # Each payload's variable in the network.
        self.columns = [reduction.variables().index(x) for x in kept] if self.network else []
        self.most_groups = math.prod(map(self._num_groups, range(len(self.columns))))

    def _candidates(self, payload: int) -> slice:
        assert self.network
        return slice(*self.network.starts[self.columns[payload] : self.columns[payload] + 2])

    def _keys_of(self, payload: int) -> Ints:
        """Return the codes of the group keys of each of a payload's values."""
        _, outputs, codes = self._payloads[payload]
        return codes[:, np.array(outputs) < self.groups.num_keys]

    def _num_groups(self, payload: int) -> int:
        assert self.network
        keys = self._keys_of(payload)[self.network.values[self._candidates(payload)]]
        return len(distinct_rows(keys)[0])

    def importance(self, pilot: Trials | None) -> Floats:
        """Return a factor for each candidate of the network, by what a pilot has found, if any."""
        assert self.network
        factors = np.ones(len(self.network.values))
        for at, (_, outputs, codes) in enumerate(self._payloads):
            own = self.network.values[self._candidates(at)]
            sizes = [
                np.nan_to_num(abs(self._leaves[output - self.groups.num_keys][column[own]]))
                for output, column in zip(outputs, codes.T, strict=True)
                if output >= self.groups.num_keys
            ]
            weights = 1.0 + sum(size / size.mean() for size in sizes if size.any())
            if pilot and pilot.maps is not None and pilot.weights.any():
                keys, places = distinct_rows(self._keys_of(at))
                rows = np.bincount(places[pilot.maps[:, at]], pilot.weights, len(keys)).astype(
                    np.float64
                )
                weights *= rows.max() / np.maximum(rows, least_aimed(rows))[places[own]]
            factors[self._candidates(at)] = weights
        return factors

    def finds(self, trials: Trials) -> Finds:
        """The trials' maps have a column for each payload."""
        assert trials.maps is not None
        codes = np.empty((len(trials.maps), len(self._values)), np.int64)
        for payload, own in zip(self._payloads, trials.maps.T, strict=True):
            codes[:, payload.outputs] = payload.codes[own]
        numbers = self.groups.number(codes, lambda at, own: [self._values[at][c] for c in own])
        leaf_codes = codes[:, self.groups.num_keys :].T
        leaves = [values[own] for values, own in zip(self._leaves, leaf_codes, strict=True)]
        return self.groups.finds(trials, numbers, leaves)


class CellDraws(Draws):
    """Waves of beams of one width. The first waves are pilots, which are not tallied."""

    tally: CellTally

    def __init__(self, task: Task, held: HeldJoin, network: Network) -> None:
        self.task, self.most_maps, self._held, self._network = task, math.inf, held, network
        self._steps, self._order, _ = arrange(network)
        self._steer(None)
        confidence, functions = task.options.confidence, held.groups.functions
        self.tally = CellTally(confidence, functions, held.finds, SEEKING, self._guided.total)
        self._width, self._steerings_left, self._work = _FIRST_WIDTH, _STEERINGS, 0.0

    def _steer(self, pilot: Trials | None) -> None:
        self._factors = self._held.importance(pilot)
        weights = self._network.weights.astype(np.float64) * self._factors
        self._guided = Guided(self._network._replace(weights=weights), self._steps, self._order)

    def effort(self) -> float:
        return self._work

    def is_precise(self) -> bool:
        return self.tally.is_whole or (self.tally.samples >= _FIRST_BEAMS and super().is_precise())

    def advance(self, allowance: float = math.inf) -> bool:
        if self._steerings_left:
            self._pilot()
            return True
        done = self.tally.samples
        wanted = self.tally.samples_needed(self.task.options.epsilon) - done
        count = min(max(wanted, done / 4), done, _MOST_BEAMS_IN_A_WAVE) if done else _FIRST_BEAMS
        streams = self.task.new_streams(math.ceil(count / _BEAMS_PER_BLOCK))
        for beams, trials in self.task.workers.map(self._send, streams):
            self._work += sum(beam.steps for beam in beams)
            self.tally.add(trials)
        return True

    def _pilot(self) -> None:
        if self._guided.total == 0:
            self.tally.is_whole = True
            return
        (stream,) = self.task.new_streams(1)
        beams, trials = next(
            self.task.workers.map(partial(self._send, count=_PILOT_BEAMS), [stream])
        )
        self._work += sum(beam.steps for beam in beams)
        if beams[0].is_whole:
            self.tally.add(trials)
            self.tally.is_whole = True
        elif self._width < _WIDEST and any(
            b.error > _STEADY_ERROR or not b.estimate for b in beams
        ):
            self._width *= _GROWTH
        else:
            self._steer(trials)
            self._steerings_left -= 1

    def _send(
        self, stream: np.random.SeedSequence, count: int = _BEAMS_PER_BLOCK
    ) -> tuple[list[Beam], Trials]:
        """Run some beams, and return their matches as trials whose maps hold only the payloads."""
        rng, halt = fast_generator(stream), self.task.workers.halt
        sent = (
            self._guided.matches(self._width, rng, halt, self._held.columns) for _ in range(count)
        )
        beams, picks, masses = zip(*sent, strict=True)
        candidates = np.concatenate(picks)
        weights = np.concatenate(masses) / self._factors[candidates].prod(axis=1)
        positions = np.repeat(np.arange(count), list(map(len, masses)))
        return list(beams), Trials(count, positions, weights, self._network.values[candidates])


def beam_plan(draws: CellDraws) -> Plan:
    """A run that can't reach the precision gives up, at the latest when its finds fill memory."""
    has_limit = bool(draws.task.options.time_limit)
    while draws.tally.hits < costs.MOST_CELLS and (
        has_limit or draws.effort() < costs.CELL_PATIENCE
    ):
        yield Wave(draws)
    raise OverBudget
