"""Adaptive scans: survey the grid of azimuths, then measure only where power lies.

The method is this package's own, and docs/adaptive.md gives its steps. It holds for a still channel of a few
paths, and for beams that are the product of their Tx and Rx cuts. In any other it ends as a full scan.

A constant with no derivation beside it is a judgement that trades sweeps against missed paths.
benchmarks/adaptive.py measures both, so run it after changing one.
"""
