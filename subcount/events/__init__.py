"""Matches that choose an event for each edge: their search, their trials and their census."""
