"""Path loss against distance, frequency and humidity."""

__all__: list[str] = []
