"""The walk over relations, for joins and for marked patterns.

It draws a row of one atom, and then takes each next variable from whichever atom has the fewest
rows that fit what is known, as the plain walk takes its lowest-degree neighbour. Every other atom
weighs the trial as soon as its variables have values. Before each such draw, the walks are split
and thinned by their weights and those rows, unless they are to be strict.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.oracle._relations import Catalog, Found, Probe
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI, TEST, Atom
from subcount.samplers._pieces import all_distinct
from subcount.samplers._sampler import Sampler, Trials
from subcount.samplers._splitting import WEIGHT_POWER, Offspring, split

_NO_CAP = 2**62


class Step(NamedTuple):
    """One of `sources` supplies `variables`. The others then weigh the trial, like `checks`."""

    sources: list[int]
    variables: list[int]
    checks: list[int]
    effort: int


def bound_columns(atom: Atom, known: Iterable[int]) -> tuple[int, ...]:
    return tuple(column for column, x in enumerate(atom.variables) if x in known)


def plan_walk(atoms: Sequence[Atom], catalog: Catalog) -> list[Step]:
    """Of the greedy plans from each atom, the one that has its indexes and starts the smallest."""
    inner = [i for i, atom in enumerate(atoms) if atom.role == INNER]

    def plan_from(root: int) -> list[Step]:
        known: set[int] = set()
        steps: list[Step] = []
        left = list(range(len(atoms)))
        while options := [i for i in inner if i in left]:
            efforts = {i: catalog.effort(i, bound_columns(atoms[i], known)) for i in options}
            fresh = {i: set(atoms[i].variables) - known for i in options}
            joined = [i for i in options if bound_columns(atoms[i], known)]

            def merit(i: int) -> tuple[int, int, float]:
                settled = sum(set(atoms[j].variables) <= known | fresh[i] for j in left)  # noqa: B023
                return efforts[i], -settled, catalog.size(i)  # noqa: B023

            best = min(joined or options, key=merit) if steps else root
            rivals = (
                i for i in joined if fresh[i] == fresh[best] and efforts[i] == 0 and i != best
            )
            sources = [best, *rivals] if joined else [best]
            known |= fresh[best]
            # An inner atom with no variables still has to be drawn from, to learn its size.
            ready = [i for i in left if set(atoms[i].variables) <= known and i not in sources]
            checks = sorted(
                (i for i in ready if atoms[i].variables or i not in inner),
                key=lambda i: atoms[i].role != TEST,
            )
            left = [i for i in left if i not in (*sources, *checks)]
            steps.append(Step(sources, sorted(fresh[best]), checks, efforts[best]))
        return steps

    def cost(steps: list[Step]) -> tuple[int, int, float]:
        lateness = sum(at * (len(step.sources) + len(step.checks)) for at, step in enumerate(steps))
        root = steps[0].sources[0]
        return (
            sum(step.effort for step in steps),
            -min(2, len(atoms[root].variables)),
            catalog.size(root) * (1 + lateness),
        )

    roots = sorted(
        inner,
        key=lambda i: (catalog.effort(i, ()), -min(2, len(atoms[i].variables)), catalog.size(i)),
    )
    return min(map(plan_from, roots[:16]), key=cost)


def _ask(kind: str, atom: int, bound: tuple[int, ...], keys: Ints, numbers: Ints) -> Asking[Found]:
    found: Found = (yield Round(probe=Probe(kind, atom, bound, keys, numbers))).found
    return found


def weigh(atoms: Sequence[Atom], atom: int, values: Ints) -> Asking[Floats]:
    """What an atom contributes to each column of `values`, which has a row for each variable."""
    variables, role = atoms[atom]
    if values.shape[1] == 0:
        return np.zeros(0)
    caps = np.full(values.shape[1], 1 if role in (SEMI, ANTI) else _NO_CAP)
    columns = tuple(range(len(variables)))
    rows = (yield from _ask("pair", atom, columns, values[list(variables)], caps)).numbers
    if role in (SEMI, ANTI):
        return np.asarray((rows > 0) == (role == SEMI), np.float64)
    return np.maximum(rows, 1) if role == LEFT else rows


class RelationWalk(Sampler):
    name = "walk"

    def __init__(
        self, atoms: Sequence[Atom], catalog: Catalog, distinct: bool, strict: bool = False
    ) -> None:
        self._atoms, self._catalog, self._distinct = atoms, catalog, distinct
        self._variables = 1 + max((x for atom in atoms for x in atom.variables), default=-1)
        self._is_strict = strict
        self.steps = plan_walk(atoms, catalog)
        # An edge's colour and direction may each take a further query to see.
        self.queries = 2 * len(atoms) + sum(len(step.sources) + 1 for step in self.steps)

    def moment_factor(self, maps: float) -> float:
        """The largest weight, if it is strict and no atom has two equal rows."""
        sizes = (max(map(self._catalog.size, step.sources)) for step in self.steps)
        return math.prod(sizes)

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        live, weights = np.arange(size), np.ones(size)
        values = np.zeros((self._variables, size), np.int64)
        known: list[int] = []
        for step in self.steps:
            if len(live) == 0 or not all(map(self._catalog.size, step.sources)):
                return Trials(size, live[:0], weights[:0])
            first = step.sources[0]
            if bound_columns(self._atoms[first], known):
                used, fewest = yield from self._shortest_lists(step, known, values)
                parents, factors, dice = self._split(weights * fewest, fewest, size, rng)
                used, fewest, values = used[parents], fewest[parents], values[:, parents]
                live, weights = live[parents], weights[parents] * factors * fewest
                places = (dice * fewest).astype(np.int64).clip(max=fewest - 1)
                weights *= yield from self._extend(step, known, values, used, places)
            else:
                used, caps = np.full(len(live), first), np.full(len(live), _NO_CAP)
                found = yield from _ask("edge_sample", first, (), values[:0], caps)
                values[list(self._atoms[first].variables)] = found.rows
                weights *= found.numbers
            if self._distinct:
                weights *= all_distinct(values[known + step.variables], max(1, len(known)))
            known += step.variables
            for atom in (*step.checks, *step.sources):
                owed = np.flatnonzero((weights > 0) & (used != atom))
                weights[owed] *= yield from weigh(self._atoms, atom, values[:, owed])
            kept = np.flatnonzero(weights > 0)
            live, weights, values = live[kept], weights[kept], values[:, kept]
        return Trials(size, live, weights, values.T)

    def _split(self, promise: Floats, rows: Ints, most: int, rng: np.random.Generator) -> Offspring:
        if self._is_strict:
            parents = np.flatnonzero(rows)
            return Offspring(parents, np.ones(len(parents)), rng.random(len(parents)))
        return split(promise.clip(max=1e300) ** WEIGHT_POWER, rows.astype(np.float64), most, rng)

    def _keys(self, atom: int, known: list[int], values: Ints) -> tuple[tuple[int, ...], Ints]:
        bound = bound_columns(self._atoms[atom], known)
        return bound, values[[self._atoms[atom].variables[column] for column in bound]]

    def _shortest_lists(
        self, step: Step, known: list[int], values: Ints
    ) -> Asking[tuple[Ints, Ints]]:
        """For each trial, the atom with the fewest rows that fit, and their number."""
        count = values.shape[1]
        used, fewest = np.full(count, step.sources[0]), np.full(count, _NO_CAP)
        for atom in step.sources:
            # With one choice or none, no other atom can do better.
            if len(trials := np.flatnonzero(fewest > 1)):
                keys = self._keys(atom, known, values[:, trials])
                found = yield from _ask("degree", atom, *keys, fewest[trials])
                better = found.numbers < fewest[trials]
                used[trials[better]], fewest[trials[better]] = atom, found.numbers[better]
        return used, fewest

    def _extend(
        self, step: Step, known: list[int], values: Ints, used: Ints, places: Ints
    ) -> Asking[Floats]:
        """Fill in the step's variables from the rows at these places, and return their weights."""
        weights = np.zeros(len(used))
        for atom in step.sources:
            if len(trials := np.flatnonzero(used == atom)):
                keys = self._keys(atom, known, values[:, trials])
                found = yield from _ask("neighbor", atom, *keys, places[trials])
                weights[trials] = found.numbers
                for x, column in zip(self._atoms[atom].variables, found.rows, strict=True):
                    if x in step.variables:
                        values[x, trials] = column
        return weights
