"""A driver for each family of network analyzers."""
