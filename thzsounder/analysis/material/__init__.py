"""A material's permittivity and loss from the sweeps of a sample. `measure.py` calls the steps in order."""
