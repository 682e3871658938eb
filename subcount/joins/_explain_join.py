"""A join as a pattern, and its AGM bound."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from subcount.decomposition._cover import weighted_cover
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._model import Join, plainly
from subcount.joins.engines._engine import Engine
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
            before the filters, so that nothing is scanned.
    """

    terms: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def explain_join(sql: str, source: Any) -> JoinExplanation:
    """Show a query as tables over variables, with its AGM bound weighted by their sizes.

    >>> import pandas as pd
    >>> edge = pd.DataFrame({"s": range(100), "t": range(100)})
    >>> sql = "SELECT * FROM edge a, edge b, edge c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"
    >>> round(explain_join(sql, {"edge": edge}).terms[0]["agm_bound"])
    1000

    Reference: Atserias, Grohe and Marx, "Size Bounds and Query Plans for Relational Joins", 2008.
    """
    with snapshot_of(source) as engine:
        return JoinExplanation([_describe(join, engine) for join in translate(sql, engine).joins])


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
