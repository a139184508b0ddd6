"""What sets one PNA apart from another."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings
from thzsounder.core.errors import InputError

_TO_7_KHZ = (1, 2, 3, 5, 7, *(step * 10**power for power in (0, 1, 2) for step in (10, 15, 20, 30, 50, 70)))
_NARROW_HZ = (*_TO_7_KHZ, 10e3, 15e3, 20e3, 30e3)
_WIDE_HZ = (50e3, 70e3, 100e3, 150e3, 200e3, 280e3, 360e3, 600e3, 1e6, 1.5e6, 2e6, 3e6, 5e6)


@dataclass(frozen=True)
class Model:
    name: str
    firmware: str
    ports: int
    options: str
    if_bandwidths_hz: tuple[float, ...]
    factory_if_bandwidth_hz: float
    factory_power_dbm: float
    clips: bool
    range_hz: tuple[float, float] = (10e6, 67e9)
    power_range_dbm: tuple[float, float] = (-30.0, 20.0)

    @property
    def fixed_limit(self) -> bool:
        """Its power limit can be read, but not set."""
        return self.name.startswith(("M937", "P937"))

    @cached_property
    def version(self) -> tuple[int, int]:
        major, minor = re.findall(r"\d+", self.firmware)[:2]
        return int(major), int(minor)

    @property
    def identity(self) -> str:
        vendor = "Keysight" if self.version >= (10, 0) else "Agilent"
        return f"{vendor} Technologies,{self.name},SIMULATED,{self.firmware}"

    @property
    def points(self) -> tuple[int, int]:
        most = 100_001 if self.version >= (10, 0) else 32_001 if self.version >= (8, 50) else 16_001
        return 1 if self.version >= (8, 0) else 2, most


_E8361A = Model("E8361A", "A.07.50.67", 2, "010,080,H11", (*_NARROW_HZ, 35e3, 40e3), 35e3, -17.0, clips=False)
_N5247A = Model("N5247A", "A.13.95.09", 4, "010,080,400", (*_NARROW_HZ, *_WIDE_HZ), 100e3, -5.0, clips=True)


def model_for(analyzer: AnalyzerSettings, extenders: ExtenderSettings | None, firmware: str) -> Model:
    """The model that a config names. Any other than the E8361A behaves like the N5247A."""
    if firmware and not re.fullmatch(r"A\.\d\d\.\d\d(\.\d\d)?", firmware):
        raise InputError(
            f"scene.firmware: '{firmware}' is no firmware of a PNA. Write it like \"A.10.49.04\"."
        )
    name = analyzer.model or ("E8361A" if extenders and extenders.setup == "front-panel" else "N5247A")
    model = _E8361A if name.startswith("E836") else _N5247A
    range_hz = analyzer.frequency_range_hz or model.range_hz
    return replace(model, name=name, firmware=firmware or model.firmware, range_hz=range_hz)
