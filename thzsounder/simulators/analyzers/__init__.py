"""A simulator for each family of network analyzers."""
