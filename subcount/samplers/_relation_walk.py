"""The walk over relations, for joins and for marked patterns.

It draws a row of one atom, and then takes each next variable from whichever atom has the fewest
rows that fit what is known, as the plain walk takes its lowest-degree neighbour. Every other atom
weighs the trial as soon as its variables have values. Before each such draw, the walks are split
and thinned by their weights and those rows, unless they are to be strict.

The rows in which a variable has a heavy value can be left to walks that start at those values.
A row with heavy values in several variables belongs to the first of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.oracle._ledger import OverBudget
from subcount.oracle._relations import NO_CAP, Found, Probe
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._query import ANTI, LEFT, SEMI, TEST, Atom
from subcount.samplers._pieces import all_distinct
from subcount.samplers._relation_routes import Step, bound_columns
from subcount.samplers._sampler import Sampler, Trials
from subcount.samplers._splitting import WEIGHT_POWER, Offspring, evenly, split

# The most walks that are followed at once, when none may be dropped.
_MOST_WALKS = 1 << 20
_EVEN_ENOUGH = 0.6  # Effective walks, as a share of them all.


class HeavyKeys(NamedTuple):
    """The first of `steps` has no source, and its one variable takes `codes` by their `chances`."""

    codes: Ints
    chances: Floats
    steps: list[Step]

    @property
    def variable(self) -> int:
        return self.steps[0].variables[0]


@dataclass
class _Walks:
    """`values` has a row for each variable. `used` is the atom that gave each walk its last row.

    `spare` is how many more queries the oracle has said that it will answer.
    """

    trials: Ints
    weights: Floats
    values: Ints
    used: Ints
    spare: float = math.inf

    def take(self, kept: Ints, factors: Floats | float = 1.0) -> None:
        self.trials, self.used, self.values = (
            self.trials[kept],
            self.used[kept],
            self.values[:, kept],
        )
        self.weights = self.weights[kept] * factors


def ask(kind: str, atom: int, bound: tuple[int, ...], keys: Ints, numbers: Ints) -> Asking[Found]:
    found: Found = (yield Round(probe=Probe(kind, atom, bound, keys, numbers))).found
    return found


def _weighing(atoms: Sequence[Atom], atom: int, values: Ints) -> Asking[Found]:
    variables, role = atoms[atom]
    caps = np.full(values.shape[1], 1 if role in (SEMI, ANTI) else NO_CAP)
    found = yield from ask(
        "pair", atom, tuple(range(len(variables))), values[list(variables)], caps
    )
    if role in (SEMI, ANTI):
        return found._replace(numbers=np.asarray((found.numbers > 0) == (role == SEMI), np.float64))
    return found._replace(numbers=np.maximum(found.numbers, 1)) if role == LEFT else found


def weigh(atoms: Sequence[Atom], atom: int, values: Ints) -> Asking[Floats]:
    """What an atom contributes to each column of `values`, which has a row for each variable."""
    return (yield from _weighing(atoms, atom, values)).numbers if values.shape[1] else np.zeros(0)


class RelationWalk(Sampler):
    """`most_weight` bounds a strict trial. With `distinct`, no two variables may share a value."""

    name = "walk"

    def __init__(
        self,
        atoms: Sequence[Atom],
        steps: list[Step],
        *,
        heavy: Sequence[HeavyKeys] = (),
        distinct: bool = False,
        strict: bool = False,
        most_weight: float = math.inf,
    ) -> None:
        self._atoms, self._steps, self._heavy = atoms, steps, heavy
        self._variables = 1 + max((x for atom in atoms for x in atom.variables), default=-1)
        self._distinct, self._is_strict, self._most_weight = distinct, strict, most_weight
        # An edge's colour and direction may each take a further query to see.
        self.queries = 2 * len(atoms) + sum(len(step.sources) + 1 for step in steps)

    def moment_factor(self, maps: float) -> float:
        return self._most_weight

    def _roots(self, size: int) -> _Walks:
        values = np.zeros((self._variables, size), np.int64)
        return _Walks(np.arange(size), np.ones(size), values, np.full(size, -1))

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        heavy, parts = self._heavy, [self._roots(size)]
        yield from self._follow(self._steps, parts[0], size, rng, heavy, size * len(heavy))
        if not heavy:
            return Trials(size, parts[0].trials, parts[0].weights, parts[0].values.T)
        for number, own in enumerate(heavy):
            hubs, chosen = self._roots(size), rng.choice(len(own.codes), size, p=own.chances)
            hubs.values[own.variable], hubs.spare = own.codes[chosen], parts[-1].spare
            hubs.weights /= own.chances[chosen]
            kept_back = size * (len(heavy) - number - 1)
            yield from self._follow(own.steps, hubs, size, rng, heavy[:number], kept_back)
            parts.append(hubs)
        trials = np.concatenate([walks.trials for walks in parts])
        weights = np.concatenate([walks.weights for walks in parts])
        return Trials(size, trials, weights, np.concatenate([walks.values.T for walks in parts]))

    def count_all(self) -> Asking[float]:
        """Follow every row, which is exact below 2^53. Too many raise `OverBudget`."""
        yield from self._follow(self._steps, walks := self._roots(1), _MOST_WALKS, None)
        return float(walks.weights.sum())

    def _follow(
        self,
        steps: list[Step],
        walks: _Walks,
        most: int,
        rng: np.random.Generator | None,
        avoided: Sequence[HeavyKeys] = (),
        kept_back: int = 0,
    ) -> Asking[None]:
        """With no `rng`, no walk is dropped. Otherwise one that meets an `avoided` key is.

        `kept_back` queries are saved, if they can be.
        """
        known: list[int] = []
        rounds = sum(2 * len(step.sources) + len(step.checks) for step in steps)

        def room() -> int:
            """No round takes over half of what is left, lest a lucky wave run out and be lost."""
            spare = max(walks.spare - kept_back, walks.spare / 2)
            is_free = self._is_strict or not rng
            return most if is_free else int(max(1, min(most, spare / 2, spare - rounds)))

        def thin(count: int) -> None:
            if rng and len(walks.trials) > count:
                parents, factors, _ = self._split(
                    walks.weights, np.ones(len(walks.trials), np.int64), count, rng
                )
                walks.take(parents, factors)

        for step in steps:
            if step.sources and len(walks.trials):
                thin(room() // len(step.sources) or 1)
                if not rng or bound_columns(self._atoms[step.sources[0]], known):
                    fewest = yield from self._shortest_lists(step, known, walks)
                    parents, factors, dice = self._split(
                        walks.weights * fewest, fewest, room(), rng
                    )
                    fewest = fewest[parents]
                    walks.take(parents, factors * fewest if rng else 1.0)
                    yield from self._extend(
                        step, known, walks, (dice * fewest).astype(np.int64).clip(max=fewest - 1)
                    )
                else:
                    yield from self._start(step.sources[0], walks)
            if self._distinct:
                walks.weights *= all_distinct(
                    walks.values[known + step.variables], max(1, len(known))
                )
            known += step.variables
            for keys in avoided:
                if keys.variable in step.variables:
                    walks.weights *= ~np.isin(walks.values[keys.variable], keys.codes)
            walks.take(np.flatnonzero(walks.weights > 0))
            for atom in (*step.checks, *step.sources):
                if self._atoms[atom].role != TEST and (walks.used != atom).any():
                    thin(room())
                if len(owed := np.flatnonzero(walks.used != atom)):
                    found = yield from _weighing(self._atoms, atom, walks.values[:, owed])
                    walks.weights[owed] *= found.numbers
                    walks.spare = found.spare
                    walks.take(np.flatnonzero(walks.weights > 0))

    def _split(
        self, promise: Floats, rows: Ints, most: int, rng: np.random.Generator | None
    ) -> Offspring:
        if rng and self._is_strict:
            parents = np.flatnonzero(rows)
            return Offspring(parents, np.ones(len(parents)), rng.random(len(parents)))
        if rows.sum(dtype=np.float64) <= most:
            return evenly(rows, np.full(int(rows.sum()), 0.5))
        if not rng:
            raise OverBudget("there are too many rows to follow them all")
        # Among walks that promise about the same, chance in the splitting would only add noise.
        hopeful, shares = np.count_nonzero(rows), promise / promise.max()
        if hopeful <= most and shares.sum() ** 2 >= _EVEN_ENOUGH * hopeful * (shares**2).sum():
            children = np.minimum(rows, most // hopeful)
            return evenly(children, rng.random(int(children.sum())))
        return split(promise.clip(max=1e300) ** WEIGHT_POWER, rows.astype(np.float64), most, rng)

    def _start(self, atom: int, walks: _Walks) -> Asking[None]:
        count = len(walks.trials)
        found = yield from ask("edge_sample", atom, (), walks.values[:0], np.full(count, NO_CAP))
        walks.values[list(self._atoms[atom].variables)], walks.used[:] = found.rows, atom
        walks.weights, walks.spare = walks.weights * found.numbers, found.spare

    def _ask_lists(
        self, kind: str, atom: int, known: list[int], walks: _Walks, asking: Ints, numbers: Ints
    ) -> Asking[Found]:
        bound = bound_columns(self._atoms[atom], known)
        keys = walks.values[[self._atoms[atom].variables[column] for column in bound]][:, asking]
        found = yield from ask(kind, atom, bound, keys, numbers[asking])
        walks.spare = found.spare
        return found

    def _shortest_lists(self, step: Step, known: list[int], walks: _Walks) -> Asking[Ints]:
        """For each walk, the fewest rows that fit in any source, which becomes the one `used`."""
        walks.used[:], fewest = step.sources[0], np.full(len(walks.trials), NO_CAP)
        for atom in step.sources:
            # With one choice or none, no other atom can do better.
            if len(asking := np.flatnonzero(fewest > 1)):
                found = yield from self._ask_lists("degree", atom, known, walks, asking, fewest)
                better = found.numbers < fewest[asking]
                walks.used[asking[better]], fewest[asking[better]] = atom, found.numbers[better]
        return fewest

    def _extend(self, step: Step, known: list[int], walks: _Walks, places: Ints) -> Asking[None]:
        """Fill in the step's variables from the rows at these places."""
        for atom in step.sources:
            if len(asking := np.flatnonzero(walks.used == atom)):
                found = yield from self._ask_lists("neighbor", atom, known, walks, asking, places)
                walks.weights[asking] *= found.numbers
                for x, column in zip(self._atoms[atom].variables, found.rows, strict=True):
                    if x in step.variables:
                        walks.values[x, asking] = column
