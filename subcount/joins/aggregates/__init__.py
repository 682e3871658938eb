"""The answer to a query with COUNT, SUM and AVG: folded, sampled, or left to the database."""
