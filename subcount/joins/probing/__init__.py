"""A join's tables as an oracle, and the choice of a route through them."""
