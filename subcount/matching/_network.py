"""What is left of a join, or of a marked pattern in a graph, once the data has been filtered.

Each variable has candidates, and each link table says which candidates of two variables go
together. The count is the sum, over all ways to pick a candidate for each variable, of the product
of the weights. Candidates are numbered through all variables.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel
from subcount.graphs._adjacency import first_at_least

# The outcomes of comparing two variables' values, as bits.
LESS, EQUAL, GREATER = 1, 2, 4
ANY_ORDER = LESS | EQUAL | GREATER
# The first columns of a lookup. The rest hold each variable's multiplier in the key.
_FIRST_KEY, _LAST_KEY, _DEFAULT, LOOKUP_COLUMNS = range(4)


class Network(NamedTuple):
    """Weights are positive integers, as Python objects where they may pass 64 bits.

    Attributes:
        starts, values, weights: Variable x has the candidates ``starts[x]:starts[x + 1]``.
        pairs, link_starts, tails, heads, link_weights: Table t joins the variables ``pairs[t]``,
            by the links ``link_starts[t]:link_starts[t + 1]``, which are sorted and distinct.
        orders: The outcomes allowed when x's value is compared with y's.
        lookups, keys, key_weights: Each lookup weighs a sum of values times multipliers: by its
            entry in a sorted range of `keys`, or by a default. These weights may be zero.
    """

    starts: Ints
    values: Ints
    weights: NDArray[Any]
    pairs: Ints
    link_starts: Ints
    tails: Ints
    heads: Ints
    link_weights: NDArray[Any]
    orders: Ints
    lookups: Ints
    keys: Ints
    key_weights: Ints


class Steps(NamedTuple):
    """A network arranged for picking its variables in order, which is how they are now numbered.

    Step s has the rows ``rows[s, 0]:rows[s + 1, 0]`` of `parents`, each an earlier step and the
    shift from that step's candidate to its entry in `offsets`. Columns 1 and 2 of `rows` do the
    same for `comparisons` (an earlier step, and the outcomes allowed) and for `lookups`.
    """

    spans: Ints
    values: Ints
    rows: Ints
    parents: Ints
    offsets: Ints
    children: Vertices
    link_weights: Floats
    comparisons: Ints
    lookups: Ints
    keys: Ints
    key_weights: Floats


def arrange(network: Network) -> tuple[Steps, Ints, Ints]:
    """The steps, the variable at each, and for each entry of `children` the link that it was."""
    starts, values, _, pairs, link_starts, tails, heads, link_weights, orders, lookups = network[
        :10
    ]
    order = _choose_order(np.diff(starts), pairs, np.diff(link_starts))
    step_of = np.argsort(order)
    earlier, later = np.sort(step_of[pairs], axis=1).T
    tables = np.argsort(later, kind="stable")
    forward = step_of[pairs[:, 0]] == earlier
    shifts, offsets, children, links = _lists(
        starts, pairs, link_starts, tails, heads, tables, forward
    )

    compared = orders[order][:, order]
    steps, others = np.nonzero(np.tril(compared != ANY_ORDER, -1))
    lookups = np.concatenate(
        (lookups[:, :LOOKUP_COLUMNS], lookups[:, LOOKUP_COLUMNS + order]), axis=1
    )
    lasts = ((lookups[:, LOOKUP_COLUMNS:] != 0) * np.arange(len(order))).max(axis=1, initial=0)
    bounds = np.arange(len(order) + 1)
    arranged = Steps(
        np.column_stack((starts[order], starts[order + 1])),
        values,
        np.column_stack([np.searchsorted(np.sort(at), bounds) for at in (later, steps, lasts)]),
        np.column_stack((earlier[tables], shifts)),
        offsets,
        children,
        link_weights.astype(np.float64)[links],
        np.column_stack((others, compared[steps, others])),
        np.ascontiguousarray(lookups[np.argsort(lasts)]),
        network.keys,
        network.key_weights.astype(np.float64),
    )
    return arranged, order, links


@kernel
def _choose_order(sizes: Ints, pairs: Ints, links: Ints) -> Ints:
    """Greedy orders from every start, of which the one with the fewest partial picks wins.

    Each takes next the variable with the fewest expected candidates, and the hanging trees last.
    """
    count = len(sizes)
    degrees, hanging = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for _ in range(count):
        for x in range(count):
            degrees[x] = 0
        for a, b in pairs:
            degrees[a] += not hanging[b]
            degrees[b] += not hanging[a]
        for x in range(count):
            hanging[x] = degrees[x] < 2
    best, best_cost = np.empty(count, np.int64), np.inf
    order, expected, joined = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
    logs, first_logs = np.empty(count), np.empty(count)
    for x in range(count):
        best[x], first_logs[x] = x, math.log(max(1, sizes[x]))
    for x in range(count):
        first = x
        if hanging[first] and best_cost < 1e299:
            continue
        for y in range(count):
            expected[y], logs[y], joined[y] = max(1, sizes[y]), first_logs[y], 0
        partial, cost = 1.0, 1e300 * hanging[first] / 2
        for step in range(count):
            order[step], joined[x] = x, -1
            partial *= expected[x]
            cost += partial * (not hanging[x])
            for t, (a, b) in enumerate(pairs):
                other = a + b - x
                if (a == x or b == x) and joined[other] >= 0:
                    expected[other] *= links[t] / max(1, sizes[a] * sizes[b])
                    logs[other] = math.log(expected[other] + 1e-300)
                    joined[other] += 1
            least = np.inf
            for y in range(count):
                merit = logs[y] + 1e4 * hanging[y] + 1e5 * (joined[y] == 0)
                if joined[y] >= 0 and merit < least:
                    x, least = y, merit
        if cost < best_cost:
            best, best_cost = order.copy(), cost
    return best


@kernel
def _lists(
    starts: Ints,
    pairs: Ints,
    link_starts: Ints,
    tails: Ints,
    heads: Ints,
    tables: Ints,
    forward: Any,
) -> tuple[Ints, Ints, Vertices, Ints]:
    """Each table's links grouped by their earlier end. A counting sort keeps each list sorted."""
    shifts, size = np.empty(len(tables), np.int64), 0
    for i, table in enumerate(tables):
        parent = pairs[table, 0 if forward[table] else 1]
        shifts[i] = size - starts[parent]
        size += starts[parent + 1] - starts[parent]
    offsets = np.zeros(size + 2, np.int64)
    children, links = np.empty(len(tails), np.uint32), np.empty(len(tails), np.int64)
    for i, table in enumerate(tables):
        for link in range(link_starts[table], link_starts[table + 1]):
            offsets[shifts[i] + (tails[link] if forward[table] else heads[link]) + 2] += 1
    for entry in range(size):
        offsets[entry + 2] += offsets[entry + 1]
    for i, table in enumerate(tables):
        for link in range(link_starts[table], link_starts[table + 1]):
            near = tails[link] if forward[table] else heads[link]
            slot = offsets[shifts[i] + near + 1]
            offsets[shifts[i] + near + 1] += 1
            children[slot], links[slot] = tails[link] + heads[link] - near, link
    return shifts, offsets, children, links


@helper
def is_allowed(outcomes: int, value: int, other: int) -> int:
    return outcomes >> (value >= other) + (value > other) & 1


@helper
def extend(
    steps: Steps,
    step: int,
    picks: Vertices,
    found: Vertices,
    factors: Floats,
    at: int,
    modulus: float,
    compares: bool,
) -> int:
    """From position `at`, list the candidates that can follow `picks`, and return where they end.

    `factors` gets the product of their links' and lookups' weights, reduced by `modulus` if any.
    Unless it `compares`, the caller must make the step's comparisons.
    """
    offsets, children, values = steps.offsets, steps.children, steps.values
    first, last = steps.rows[step, 0], steps.rows[step + 1, 0]
    anchor, start, stop = -1, steps.spans[step, 0], steps.spans[step, 1]
    for row in range(first, last):
        entry = steps.parents[row, 1] + picks[steps.parents[row, 0]]
        if anchor < 0 or offsets[entry + 1] - offsets[entry] < stop - start:
            anchor, start, stop = row, offsets[entry], offsets[entry + 1]
    end = at + stop - start
    for i in range(stop - start):
        slot = np.uint64(start + i)
        found[np.uint64(at + i)] = children[slot] if anchor >= 0 else np.uint32(slot)
        factors[np.uint64(at + i)] = steps.link_weights[slot] if anchor >= 0 else 1.0

    for row in range(first, last):
        if row != anchor and end > at:
            entry = steps.parents[row, 1] + picks[steps.parents[row, 0]]
            start, stop, kept = offsets[entry], offsets[entry + 1], at
            for i in range(at, end):
                child = found[np.uint64(i)]
                slot = np.uint64(min(first_at_least(children, start, stop, child), stop - 1))
                factor = factors[np.uint64(i)] * steps.link_weights[slot]
                found[np.uint64(kept)] = child
                factors[np.uint64(kept)] = factor % modulus if modulus else factor
                kept += children[slot] == child
            end = kept

    for row in range(steps.rows[step, 1], steps.rows[step + 1, 1] if compares else 0):
        other, allowed = values[picks[steps.comparisons[row, 0]]], steps.comparisons[row, 1]
        kept = at
        for i in range(at, end):
            child = found[np.uint64(i)]
            found[np.uint64(kept)], factors[np.uint64(kept)] = child, factors[np.uint64(i)]
            kept += is_allowed(allowed, values[child], other)
        end = kept

    for row in range(steps.rows[step, 2], steps.rows[step + 1, 2]):
        lookup, known, kept = steps.lookups[row], 0, at
        for earlier in range(step):
            known += lookup[LOOKUP_COLUMNS + earlier] * values[picks[earlier]]
        for i in range(at, end):
            key = known + lookup[LOOKUP_COLUMNS + step] * values[found[i]]
            place = first_at_least(steps.keys, lookup[_FIRST_KEY], lookup[_LAST_KEY], key)
            is_listed = place < lookup[_LAST_KEY] and steps.keys[place] == key
            factor = factors[i] * (steps.key_weights[place] if is_listed else lookup[_DEFAULT])
            found[kept], factors[kept] = found[i], factor % modulus if modulus else factor
            kept += factor != 0
        end = kept
    return int(end)
