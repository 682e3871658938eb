"""Candidates, search and beams, for marked patterns and joins that are held whole."""
