"""New channels drawn from a statistical model."""

__all__: list[str] = []
