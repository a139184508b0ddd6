"""Links that were measured with more than one pair of polarisations."""
