"""The sizes of a query's sub-joins, and the join order that they advise."""
