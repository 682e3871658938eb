"""The order in which a walk takes the atoms of a join or of a marked pattern."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from subcount.oracle._relations import Catalog
from subcount.patterns._query import INNER, TEST, Atom


class Step(NamedTuple):
    """One of `sources` supplies `variables`. The others then weigh the trial, like `checks`."""

    sources: list[int]
    variables: list[int]
    checks: list[int]


def bound_columns(atom: Atom, known: Iterable[int]) -> tuple[int, ...]:
    return tuple(column for column, x in enumerate(atom.variables) if x in known)


def steps_from(
    atoms: Sequence[Atom], catalog: Catalog, first: Step, cost: Callable[[Step, set[int]], Any]
) -> list[Step]:
    """Greedily, by the `cost` of each step that could follow once these variables are known."""
    known: set[int] = set()
    steps: list[Step] = []
    left = list(range(len(atoms)))

    def with_checks(sources: list[int], fresh: set[int]) -> Step:
        # An inner atom with no variables still has to be drawn from, to learn its size.
        ready = (i for i in left if {*atoms[i].variables} <= known | fresh and i not in sources)
        checks = (i for i in ready if atoms[i].variables or atoms[i].role != INNER)
        return Step(sources, sorted(fresh), sorted(checks, key=lambda i: atoms[i].role != TEST))

    step = with_checks(first.sources, set(first.variables))
    while True:
        steps.append(step)
        known.update(step.variables)
        left[:] = (i for i in left if i not in (*step.sources, *step.checks))
        if not (
            fresh := {i: {*atoms[i].variables} - known for i in left if atoms[i].role == INNER}
        ):
            return steps
        joined = [i for i in fresh if bound_columns(atoms[i], known)]
        best = min(joined or fresh, key=lambda i: cost(with_checks([i], fresh[i]), known))
        rivals = [i for i in joined if fresh[i] == fresh[best] and i != best]
        indexed = (i for i in rivals if not catalog.effort(i, bound_columns(atoms[i], known)))
        step = with_checks([best, *indexed], fresh[best])


def drawn_from(atoms: Sequence[Atom], root: int) -> Step:
    return Step([root], list(atoms[root].variables), [])


def plan_walk(atoms: Sequence[Atom], catalog: Catalog) -> list[Step]:
    """Where only sizes are known: start small, and settle each atom as early as possible."""

    def step_cost(step: Step, _known: set[int]) -> tuple[int, float]:
        return -len(step.checks), catalog.size(step.sources[0])

    def cost(steps: list[Step]) -> float:
        lateness = sum(at * (len(step.sources) + len(step.checks)) for at, step in enumerate(steps))
        return catalog.size(steps[0].sources[0]) * (1 + lateness)

    roots = sorted((i for i, atom in enumerate(atoms) if atom.role == INNER), key=catalog.size)
    plans = (steps_from(atoms, catalog, drawn_from(atoms, root), step_cost) for root in roots[:16])
    return min(plans, key=cost)
