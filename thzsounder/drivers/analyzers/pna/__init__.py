"""The Keysight PNA family."""
