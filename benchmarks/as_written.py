"""Queries as they were written: which are taken, accuracy at a budget, and time beside DuckDB.

The arguments are any of: taken, budget, speed, bounds, advice, sums.
"""

import os

from written import written_queries

import subcount as sc

FIRST_SEED = int(os.environ.get("SUBCOUNT_SEED", 1000))


def sized(folder, name):
    """Return each query that `join_size` takes, with its number and its count."""
    found = []
    with sc.Database(folder / name) as tables:
        for number, sql in written_queries(folder, name).items():
            try:
                found.append((number, sql, sc.join_size(sql, tables, method="exact").value))
            except sc.QueryError as error:
                if "profile" not in str(error):
                    raise
    return found
