"""What sets one model apart from another, and the settings of a channel."""

import re
from dataclasses import dataclass, field

from thzsounder.config.campaign import Config
from thzsounder.core.errors import InputError

_FIRMWARE = {"ZNA": "2.73", "ZNB": "2.90.1.125", "ZVA": "3.60"}
BASE_AXIS = "Channel Base; Source"


@dataclass(frozen=True)
class Model:
    family: str
    identity: str
    ports: int
    range_hz: tuple[float, float]

    @property
    def if_bandwidths_hz(self) -> list[float]:
        steps = (1, 2, 5) if self.family == "ZVA" else (1, 1.5, 2, 3, 5, 7)
        return [*(step * 10.0**power for power in range(6) for step in steps), 1e6]


def model_for(config: Config) -> Model:
    name = config.analyzer.model or "ZNA67"
    if not (match := re.fullmatch(r"(ZNA|ZVA|ZNB)T?(\d+)(?:-([24])PORT)?", name)):
        raise InputError(f'analyzer.model: There is no simulated {name}. Write it like "ZNA43" or "ZVA24".')
    family, ports, firmware = match[1], int(match[3] or 4), config.scene.firmware or _FIRMWARE[match[1]]
    if not re.fullmatch(r"\d+(\.\d+){1,3}", firmware):
        raise InputError(
            f"scene.firmware: '{firmware}' is no firmware of a {family}. Write it like \"2.73\"."
        )
    vendor = "Rohde&Schwarz" if family == "ZVA" else "Rohde-Schwarz"
    top_hz = (int(match[2]) + 0.5 * (match[2] in ("4", "8", "26", "43"))) * 1e9
    identity = f"{vendor},{name.partition('-')[0]}-{ports}Port,SIMULATED,{firmware}"
    return Model(family, identity, ports, config.analyzer.frequency_range_hz or (10e6, top_hz))


@dataclass
class Port:
    on: bool = True
    permanent: bool = False
    offset_db: float = 0.0
    offset_kind: str = "CPAD"
    slope_db_per_ghz: float = 0.0
    calibrated: bool = False
    source_attenuator_db: float = 0.0
    receiver_attenuator_db: float = 0.0
    conversion: str = "1,1,0,SWE"
    length_m: float = 0.0
    loss_db: float = 0.0
    dc_loss_db: float = 0.0
    receiver_calibrated: bool = False
    deembedded: bool = False
    embedded: bool = False


@dataclass
class Trace:
    parameter: str
    gated: bool = False
    transformed: bool = False
    math: bool = False
    smoothed: bool = False


@dataclass
class Channel:
    start_hz: float
    stop_hz: float
    power_dbm: float
    ports: dict[int, Port]
    points: int = 201
    if_bandwidth_hz: float = 10e3
    sweep_type: str = "LIN"
    cw_hz: float = 1e9
    generation: str = "STEP"
    dwell_s: float = 0.0
    automatic_time: bool = True
    averaging: bool = False
    averages: int = 10
    averaging_mode: str = "AUTO"
    sweep_count: int = 1
    continuous: bool = True
    trigger_source: str = "IMM"
    conversion: str = "FUND"
    axis: str = BASE_AXIS
    reduces_power: bool = False
    networks: set[str] = field(default_factory=set)
    """The ground-loop and port-pair networks that are on."""
    correction: bool = False
    cal_set: str = ""
    traces: dict[str, Trace] = field(default_factory=lambda: {"Trc1": Trace("S21")})
    selected: str = "Trc1"
