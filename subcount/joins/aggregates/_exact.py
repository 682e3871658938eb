"""One statement that gives the exact answer over an acyclic join, without making the join."""

from __future__ import annotations

from subcount.joins._folding import Folding, Measure
from subcount.joins._model import Join
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._aggregates import FLOAT, INTEGER, Aggregate
from subcount.joins.sql._grouping import GroupedQuery
from subcount.joins.sql._templates import KEY, Slot, fill


def folded_statement(query: GroupedQuery, engine: Engine, is_wide: bool, rows: int = 0) -> str:
    """Each join is folded to a row for each group, and the query's own clauses add those up.

    Whole numbers have 64 bits unless it `is_wide`. That is quicker, and an overflow is an error.
    A query with no joins is answered as if it had so many `rows`, with no keys or values.
    """
    # SQLite's casts would hide an overflow, and its values need none.
    is_typed = engine.dialect != "sqlite"
    integer = (engine.widest_integer if is_wide else "BIGINT") if is_typed else None
    num_keys = len(query.keys)
    types = {INTEGER: integer, FLOAT: "double precision"} if integer else {}
    casts = {at: types[kind] for at, kind in enumerate(query.kinds, num_keys) if kind in types}
    wanted = (own for aggregate in query.aggregates for own in aggregate.measures(num_keys))
    measures = list(dict.fromkeys(wanted)) or [Measure()]

    def summary(join: Join) -> str:
        root = _root(join, num_keys)
        # Parts that no key joins to the root are multiplied into it.
        folds = [
            fold._replace(into=root) if fold.into is None and fold.atom != root else fold
            for fold in join.folds(root) or ()
        ]
        top = next(fold for fold in folds if fold.atom == root)
        folding = Folding(join, folds, integer, measures, num_keys, casts)
        columns = [f"o{at}" for at in range(num_keys)]
        columns += [f"w{folding.column_of(own, top)} AS m{at}" for at, own in enumerate(measures)]
        return f"SELECT {', '.join(columns)} FROM ({folding.summary(top)}) AS s"

    def total(aggregate: Aggregate) -> str:
        count, *sums = (f"sum(_g.m{measures.index(m)})" for m in aggregate.measures(num_keys))
        signs = ("+" if sign > 0 else "-" for sign, _ in aggregate.terms)
        value = " ".join(map(" ".join, zip(signs, sums, strict=True))) or f"coalesce({count}, 0)"
        if aggregate.function == "AVG":
            return f"(CAST({value} AS {aggregate.type}) / {count})"
        kind = integer if is_wide and aggregate.type.upper() == "BIGINT" else aggregate.type
        return f"CAST({value} AS {kind})" if is_typed else f"({value})"

    def text_of(slot: Slot) -> str:
        return f"_g.o{slot.number}" if slot.kind == KEY else total(query.aggregates[slot.number])

    given = [f"{key} AS o{at}" for at, key in enumerate(query.keys)]
    given += [f"{rows} AS m{at}" for at in range(len(measures))]
    parts = list(map(summary, query.joins))
    parts = parts or [f"SELECT {', '.join(given)} {'' if rows else query.no_rows}"]
    columns = ", ".join(fill(own, text_of) for own in query.columns)
    words = ["SELECT", fill(query.distinct, text_of), columns]
    words.append(f"FROM ({' UNION ALL '.join(parts)}) AS _g")
    words += [f"{name} {fill(own, text_of)}" for name, own in query.clauses.items()]
    return " ".join([*words, query.ordering(text_of), query.limit])


def _root(join: Join, num_keys: int) -> int:
    """Return the table with the most group keys, since the others' are carried along every join."""
    homes = [home for home, _ in join.outputs[:num_keys] or join.outputs]
    return max(homes, key=homes.count, default=0)
