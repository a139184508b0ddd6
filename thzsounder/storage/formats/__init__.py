"""Other programs' files of sweeps: one module a format, and their list in `registry`."""
