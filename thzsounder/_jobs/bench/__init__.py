"""The commands that work with a config and its bench."""
