"""Links of a recording as simultaneous users."""

__all__: list[str] = []
