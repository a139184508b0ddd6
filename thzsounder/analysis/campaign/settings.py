"""The choices that the fits over links leave open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from thzsounder.core.errors import InputError


@dataclass(frozen=True)
class CampaignSettings:
    """The arguments of `analyze` that bear on the fits over links."""

    reference_distance_m: float = 1.0
    """d0 of the close-in and CIF models."""
    even_weights: bool = False
    """Give each stretch of log-distance the same weight, however many links stand in it."""
    distance_uncertainty_m: float | None = None
    """The standard uncertainty that all distances share. By default the direct paths' delays set it."""
    window: str = "hann"
    """The one that the links were analysed with. It sets the least delay spread that shows."""

    def __post_init__(self) -> None:
        if not 0 < self.reference_distance_m < math.inf:
            raise InputError(
                f"The reference distance must be above 0 m, not {self.reference_distance_m:g} m."
            )
        if self.distance_uncertainty_m is not None and not 0 <= self.distance_uncertainty_m < math.inf:
            raise InputError(
                f"The distance uncertainty must be 0 m or more, not {self.distance_uncertainty_m:g} m."
            )

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From the `settings` of a summary, which may be that of an earlier release."""
        return cls(**{each.name: settings[each.name] for each in fields(cls) if each.name in settings})
