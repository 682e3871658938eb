"""Run, trace and judge an algorithm, and report on it."""
