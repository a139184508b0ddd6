"""Paths in the formats of other channel simulators."""
