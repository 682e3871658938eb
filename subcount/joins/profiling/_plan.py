"""The joins of the optimiser's own plan, as sub-joins of a block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

from subcount._errors import QueryError
from subcount.joins._model import Relation, quote
from subcount.joins.engines._engine import Engine, tagged
from subcount.joins.sql._blocks import Item
from subcount.joins.sql._fragments import Ref
from subcount.joins.sql._sub_joins import JoinGraph, as_sql, refs_in, rewritten, tests_in


def planned_subsets(graph: JoinGraph, statement: str, engine: Engine) -> list[frozenset[int]]:
    """Return the plan's joins short of the whole, smallest first, or none if they are not known."""
    whole = frozenset(range(len(graph.units)))
    inner = {at for at in whole if graph.units[at].source}
    for sql in _statements(graph, statement, engine) if len(whole) > 2 else ():
        with suppress(QueryError):
            subsets = {
                own for marks in engine.planned_joins(sql) if (own := graph.subset_of(marks))
            }
            if any(own >= inner for own in subsets):
                joins = (own for own in subsets if 1 < len(own) < len(whole))
                return sorted(joins, key=lambda own: (len(own), sorted(own)))
    return []


def _statements(graph: JoinGraph, statement: str, engine: Engine) -> Iterator[str]:
    """Yield the user's statement, if its plan tells the tables apart, and then the block alone."""
    items = graph.items(frozenset(range(len(graph.units))))
    if engine.dialect == "duckdb":
        items = _with_tags(items)
    elif all(source.alias == mark for mark, source in graph.sources.items()):
        yield statement
    yield f"SELECT count(*) {as_sql(items)}"


def _with_tags(items: list[Item]) -> list[Item]:
    """Return the same join, in which each column's name says whose it is."""
    refs = [ref for ref in refs_in(tests_in(items)) if ref.column]

    def name(ref: Ref) -> str:
        return quote(tagged(ref.mark, ref.column or ""))

    def renamed(item: Item) -> Item:
        if not (source := item.source):
            return item._replace(inside=list(map(renamed, item.inside)))
        own: Sequence[str] = [f"{r.render({})} AS {name(r)}" for r in refs if r.mark == source.mark]
        relation = Relation(f"(SELECT {', '.join(own) or 1} FROM {source.sql})", ())
        return item._replace(source=source._replace(relation=relation))

    return list(map(renamed, rewritten(items, lambda test: test.replace(test.marks, name))))
