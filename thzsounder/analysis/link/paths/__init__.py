"""Extraction of discrete paths by CLEAN, with refinement off the delay and angle grids."""
