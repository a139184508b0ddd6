"""Paths on the site: what each one hit, and the walls that the links show together."""
