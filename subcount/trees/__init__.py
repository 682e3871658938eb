"""Ordered trees: the sampler for a plain pattern in a graph that is held whole."""
