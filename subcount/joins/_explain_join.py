"""A join as a pattern, and the bounds on its size."""

from __future__ import annotations

import dataclasses
import logging
import math
from functools import partial
from typing import Any

from subcount._errors import QueryError
from subcount.decomposition._cover import weighted_cover
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._model import Join, plainly
from subcount.joins._pushdown import with_semi_joins
from subcount.joins._upper_bound import Scans, upper_bound
from subcount.joins.engines._engine import Engine, StatementTimeout
from subcount.joins.sql._query import translate
from subcount.patterns._query import INNER

_ROLES = ("inner", "left", "semi", "anti")


@dataclasses.dataclass(frozen=True)
class JoinExplanation:
    """The joins whose sizes add up to a query's. An outer join or an OR may make several.

    Attributes:
        terms: For each join, a dict. ``tables`` has each table's ``alias``, ``role``, ``variables``
            (from the name of a variable to its key), ``filters``, ``rows`` and ``cover``, its power
            in the bound. ``comparisons`` are between variables. ``acyclic`` says whether reading
            the tables counts it exactly. ``agm_bound`` holds for the inner tables if none has two
            rows with the same keys. In SQLite and PostgreSQL, ``rows`` is a rough figure from
            before the filters.
        upper_bound: A whole number that the rows of FROM and WHERE never exceed, whatever the
            duplicates. It is infinite if the tables were not scanned.
        scanned: The scans that it took, each a dict of the ``table``, the ``keys`` that it was
            grouped by, and the ``rows`` that passed its filters and have a match in each filtered
            neighbour.
    """

    terms: list[dict[str, Any]]
    upper_bound: float = math.inf
    scanned: list[dict[str, Any]] = dataclasses.field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON: an infinite bound becomes ``None``."""
        bound = None if self.upper_bound == math.inf else self.upper_bound
        return {**dataclasses.asdict(self), "upper_bound": bound}


def explain_join(sql: str, source: Any, *, scan: bool = True) -> JoinExplanation:
    """Show a query as tables over variables, with a bound on its rows from their degree sequences.

    Args:
        sql: One SELECT, as for `join_size`.
        source: A `Database`, or anything that it takes.
        scan: Whether to find the `upper_bound`, which takes a GROUP BY for each key of each table.

    Examples:
        >>> import pandas as pd
        >>> edge = pd.DataFrame({"s": range(100), "t": range(100)})
        >>> sql = "SELECT * FROM edge a, edge b, edge c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"
        >>> found = explain_join(sql, {"edge": edge})
        >>> found.upper_bound, round(found.terms[0]["agm_bound"])
        (100, 1000)

    References: Atserias, Grohe and Marx, "Size Bounds and Query Plans for Relational Joins", 2008;
    Zhang, Mayer, Abo Khamis, Olteanu and Suciu, "LpBound", SIGMOD 2025.
    """
    with snapshot_of(source) as engine:
        joins, scans, bound = translate(sql, engine).joins, Scans(engine), math.inf
        terms = [_describe(join, engine) for join in joins]
        try:
            if scan:
                narrowed = map(with_semi_joins, joins)
                bound = sum(upper_bound(own, partial(scans.degrees, own)) for own in narrowed)
        except (QueryError, StatementTimeout) as error:
            logging.getLogger("subcount").warning("A scan failed, so there is no bound: %s", error)
        return JoinExplanation(terms, bound, scans.made)


def _agm_bound(join: Join, sizes: list[float]) -> tuple[float, list[float]]:
    """The least product of sizes to the powers of a fractional cover, and those powers.

    It bounds an inner join in which no table has two rows with the same keys.
    """
    inner = [i for i, table in enumerate(join.tables) if table.role == INNER]
    costs = [math.log(max(1.0, sizes[i])) for i in inner]
    cover = weighted_cover([join.tables[i].variables for i in inner], costs)
    powers = dict(zip(inner, cover, strict=True))
    exponent = sum(power * cost for power, cost in zip(cover, costs, strict=True))
    bound = math.exp(exponent) if exponent < 700 else math.inf
    return bound * all(sizes[i] for i in inner), [powers.get(i, 0.0) for i in range(len(sizes))]


def _describe(join: Join, engine: Engine) -> dict[str, Any]:
    if server := server_of(engine):
        sizes = [server.survey(table).rows for table in join.tables]
    else:
        sizes = [engine.execute(f"SELECT count(*) {table.rows}")[0][0] for table in join.tables]
    bound, cover = _agm_bound(join, sizes)
    tables = [
        {
            "alias": table.alias,
            "role": _ROLES[table.role],
            "variables": {
                f"x{x}": plainly(key) for x, key in zip(table.variables, table.keys, strict=True)
            },
            "filters": list(map(plainly, table.filters)),
            "rows": int(size),
            "cover": power,
        }
        for table, size, power in zip(join.tables, sizes, cover, strict=True)
    ]
    return {
        "tables": tables,
        "comparisons": [
            f"x{left} {operator} x{right}" for left, operator, right in join.comparisons
        ],
        "acyclic": join.folds() is not None,
        "agm_bound": None if bound == math.inf else bound,
    }
