"""An antenna's gain and pattern from the sweeps of a range. `measure.py` calls the steps in order."""
