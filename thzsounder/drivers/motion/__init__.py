"""Motion controllers, and moving their axes together."""
