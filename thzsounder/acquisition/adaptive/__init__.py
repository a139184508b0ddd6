"""Adaptive scans: survey the grid of azimuths, then measure only where power lies."""
