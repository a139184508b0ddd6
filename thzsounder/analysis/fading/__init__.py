"""Small-scale fading: samples, the distributions fitted to them, and how well those fit."""

__all__: list[str] = []
