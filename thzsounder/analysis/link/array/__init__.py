"""Virtual arrays: one antenna at many positions, whose sweeps are added in phase."""
