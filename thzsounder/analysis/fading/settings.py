"""The settings of the fading and capacity stage."""

from dataclasses import dataclass

from thzsounder.analysis.fading.samples import MAX_VALUES, MIN_SAMPLES, check_level, check_whole
from thzsounder.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FadingSettings:
    """The power and noise are those of the radio link being planned, with the sounder's antennas."""

    tx_power_dbm: float = 0.0
    noise_figure_db: float = 10.0
    outage_snr_db: float = 0.0
    method: str = "ml"
    criterion: str = "bic"
    realizations: int = 100_000
    fitted_sweeps: int = 20
    """How many of each link's strongest sweeps get a Gamma mixture."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("tx_power_dbm", "noise_figure_db", "outage_snr_db"):
            check_level(getattr(self, name), name)
        if self.method not in ("ml", "pdf"):
            raise InputError(f"There is no fading method '{self.method}'. Use ml or pdf.")
        if self.criterion not in ("bic", "kl"):
            raise InputError(f"There is no criterion '{self.criterion}'. Use bic or kl.")
        check_whole(self.realizations, "realizations", MIN_SAMPLES, MAX_VALUES)
        check_whole(self.fitted_sweeps, "fitted_sweeps", 1)
        check_whole(self.seed, "seed", 0)
