"""Thorlabs controllers that speak the APT protocol."""
