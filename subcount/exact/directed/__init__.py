"""Exact counts of the directed classes on 3 and 4 vertices."""
