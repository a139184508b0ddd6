"""Estimates with their intervals: regressions, distributions and trends."""
