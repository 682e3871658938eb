"""The estimator of Assadi, Kapralov and Khanna for a join of binary relations (section 4.3).

The variables are the pattern's vertices, and each table is the edges of one colour. Each odd cycle
and star is drawn as in `Akk`, but from the edges of the right colour, which a database has apart.
Every other atom then weighs the leaf by its matching rows. docs/guarantees.md derives the bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.decomposition._decomposition import decompose_shape
from subcount.oracle._relations import NO_CAP, Catalog, Found
from subcount.oracle._rounds import Asking
from subcount.patterns._query import INNER, LEFT, Atom
from subcount.patterns._shape import shape_of
from subcount.samplers._relation_walk import ask, weigh
from subcount.samplers._sampler import Sampler, Trials


class _Paths(NamedTuple):
    trials: Ints
    weights: Floats
    values: Ints

    def take(self, kept: Ints) -> _Paths:
        return _Paths(self.trials[kept], self.weights[kept], self.values[:, kept])

    def alive(self) -> _Paths:
        return self.take(np.flatnonzero(self.weights > 0))


class _Cycle(NamedTuple):
    """``atoms[i]`` ties ``variables[i]`` to the one before it."""

    variables: Sequence[int]
    atoms: list[int]

    def turned(self, turn: int) -> _Cycle:
        return _Cycle(*([*own[turn:], *own[:turn]] for own in self))


class _Star(NamedTuple):
    """A row of the first atom gives the centre and a petal. Each other atom gives one more."""

    center: int
    atoms: list[int]


class RelationAkk(Sampler):
    """`most` bounds an atom's rows that agree on some columns. With none, a draw's weight."""

    name = "akk"

    def __init__(
        self,
        atoms: Sequence[Atom],
        catalog: Catalog,
        most: Callable[[int, tuple[int, ...]], float] | None = None,
    ) -> None:
        self._atoms = atoms
        inner = sorted((i for i, a in enumerate(atoms) if a.role == INNER), key=catalog.size)
        # The paper draws from all the edges, so where there is a choice, the largest atom serves.
        between = {frozenset(atoms[i].variables): i for i in inner}
        edges = [sorted(pair) for pair in between if len(pair) == 2]
        names = sorted({x for edge in edges for x in edge})
        self._cycles: list[_Cycle] = []
        self._stars = [_Star(-1, [i]) for i in inner if not atoms[i].variables]
        self._stars += (
            _Star(-1, [i]) for own, i in between.items() if len(own) == 1 and own.isdisjoint(names)
        )
        if edges:
            split = decompose_shape(shape_of([(names.index(a), names.index(b)) for a, b in edges]))
            for cycle in ([names[v] for v in cycle] for cycle in split.cycles):
                self._cycles.append(
                    _Cycle(
                        cycle, [between[frozenset((cycle[i - 1], x))] for i, x in enumerate(cycle)]
                    )
                )
            for center, petals in split.stars:
                own = [between[frozenset((names[center], names[petal]))] for petal in petals]
                self._stars.append(_Star(names[center], sorted(own, key=inner.index, reverse=True)))
        pieces = {atom for piece in (*self._cycles, *self._stars) for atom in piece[1]}
        self._others = [atom for atom in range(len(atoms)) if atom not in pieces]
        self._root = math.sqrt(
            max([1.0, *(catalog.size(i) for c in self._cycles for i in c.atoms)])
        )
        self._variables = 1 + max((x for atom in atoms for x in atom.variables), default=-1)
        self._factor = self._bound(most) if most else math.inf
        self.queries = 2 * len(atoms) + 1

    def moment_factor(self, maps: float) -> float:
        return self._factor

    def _bound(self, most: Callable[[int, tuple[int, ...]], float]) -> float:
        def repeats(atom: int) -> float:
            variables, role = self._atoms[atom]
            return (
                max(1.0, most(atom, tuple(range(len(variables))))) if role in (INNER, LEFT) else 1.0
            )

        def of_cycle(cycle: _Cycle) -> float:
            closing, *links = cycle.atoms
            roots = math.prod(most(atom, ()) for atom in links[::2])
            valid = math.sqrt(repeats(closing) * most(links[-1], ()))
            return roots * (self._root + valid) * math.prod(map(repeats, links[1::2]))

        factors = [
            len(c.atoms) * max(of_cycle(c.turned(t)) for t in range(len(c.atoms)))
            for c in self._cycles
        ]
        for center, (first, *petals) in self._stars:
            factors += most(first, ()), *(most(atom, self._column(atom, center)) for atom in petals)
        return math.prod([*factors, *map(repeats, self._others)])

    def _column(self, atom: int, x: int) -> tuple[int]:
        return (self._atoms[atom].variables.index(x),)

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        paths = _Paths(np.arange(size), np.ones(size), np.zeros((self._variables, size), np.int64))
        for cycle in self._cycles:
            turns, parts = rng.integers(len(cycle.atoms), size=len(paths.trials)), []
            for turn in range(len(cycle.atoms)):
                own = paths.take(np.flatnonzero(turns == turn))
                parts.append((yield from self._cycle(cycle.turned(turn), own, rng)))
            paths = _Paths(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
            paths.weights[:] *= len(cycle.atoms)
        for center, (first, *petals) in self._stars:
            paths = yield from self._sampled(first, paths)
            for atom in petals:
                degrees = yield from self._degrees(atom, center, paths)
                paths = yield from self._beside(
                    atom, center, paths, degrees, np.minimum(degrees, 1), rng
                )
        paths = yield from self._weighed(self._others, paths)
        return Trials(size, paths.trials, paths.weights)

    def _cycle(self, cycle: _Cycle, paths: _Paths, rng: np.random.Generator) -> Asking[_Paths]:
        """A cycle is kept only if it starts at its least vertex: by degree, then variable."""
        (first, second, *rest), (closing, *links) = cycle

        def after_first(x: int, atom: int, paths: _Paths) -> Asking[_Paths]:
            least = paths.values[-1]
            degrees = yield from self._degrees(atom, x, paths, least + 1)
            return paths.take(np.flatnonzero(degrees >= least + (x < first)))

        for atom in links[::2]:
            paths = yield from self._sampled(atom, paths)
        degrees = yield from self._degrees(closing, first, paths)
        paths = paths._replace(values=np.vstack((paths.values, degrees))).take(
            np.flatnonzero(degrees)
        )
        paths = yield from after_first(second, links[0], paths)
        children = np.ceil(paths.values[-1] / self._root).astype(np.int64)
        paths = yield from self._beside(closing, first, paths, paths.values[-1], children, rng)
        paths = yield from self._weighed(links[1::2], paths)
        for x, atom in zip(rest, links[1:], strict=True):
            paths = yield from after_first(x, atom, paths)
        return paths._replace(values=paths.values[:-1])

    def _filled(self, atom: int, paths: _Paths, found: Found) -> _Paths:
        paths.values[list(self._atoms[atom].variables)] = found.rows
        return paths._replace(weights=paths.weights * found.numbers).alive()

    def _sampled(self, atom: int, paths: _Paths) -> Asking[_Paths]:
        if not (count := len(paths.trials)):
            return paths
        found = yield from ask("edge_sample", atom, (), paths.values[:0], np.full(count, NO_CAP))
        return self._filled(atom, paths, found)

    def _degrees(self, atom: int, x: int, paths: _Paths, caps: Ints | int = NO_CAP) -> Asking[Ints]:
        if not (count := len(paths.trials)):
            return paths.trials
        found = yield from ask(
            "degree", atom, self._column(atom, x), paths.values[[x]], np.full(count, caps)
        )
        return found.numbers.astype(np.int64)

    def _beside(
        self,
        atom: int,
        x: int,
        paths: _Paths,
        degrees: Ints,
        children: Ints,
        rng: np.random.Generator,
    ) -> Asking[_Paths]:
        parents = np.repeat(np.arange(len(children)), children)
        paths = paths.take(parents)
        if not len(parents):
            return paths
        paths.weights[:] *= degrees[parents] / children[parents]
        found = yield from ask(
            "neighbor",
            atom,
            self._column(atom, x),
            paths.values[[x]],
            rng.integers(degrees[parents]),
        )
        return self._filled(atom, paths, found)

    def _weighed(self, atoms: Sequence[int], paths: _Paths) -> Asking[_Paths]:
        for atom in atoms:
            paths.weights[:] *= yield from weigh(self._atoms, atom, paths.values)
            paths = paths.alive()
        return paths
