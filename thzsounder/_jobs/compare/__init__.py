"""Measured links beside a ray tracer's, or beside those of another campaign."""
