"""Exact graphlet orbits at each vertex and edge."""
