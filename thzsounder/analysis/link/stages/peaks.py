"""Each sweep's gain, peak and delay spread, and the strongest peak of the link."""

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.units import to_db

_DELAY = Column("peak_delay_ns", "ns", "The delay of the strongest peak", "Peak delay")
_POWER = Column("peak_power_db", "dB", "Its power, with the antenna gains in it", "Peak power")
_SNR = Column("snr_db", "dB", "Its power over the mean noise bin", "SNR")


def find_peaks(link: LinkData) -> Outcome:
    if link.why_no_delays:
        return Outcome(
            sweeps={"path_gain_db": link.path_gain_db(np.where(link.power > 0, link.power, np.nan))}
        )
    if not (link.directional and link.screening):
        return Outcome()
    found, cell_ns = link.directional, cell_s(link.given.grid) * 1e9
    sweeps = {
        "path_gain_db": link.path_gain_db(found.gain),
        "peak_power_db": link.level_db(found.peak_power),
        "peak_delay_ns": found.peak_delay * cell_ns,
        "delay_spread_ns": found.delay_spread * cell_ns,
        "snr_db": to_db(found.peak_power / link.screening.noise),
    }
    return Outcome({each.name: sweeps[each.name][found.strongest] for each in STAGE.links}, sweeps)


STAGE: Stage = Stage(
    find_peaks,
    links=(_DELAY, _POWER, _SNR),
    sweeps=(
        Column("path_gain_db", "dB", "The power over the threshold, with the antenna gains removed"),
        Column(_POWER.name, "dB", "The power of the strongest peak, with the antenna gains in it"),
        Column(_DELAY.name, "ns", "Its delay"),
        Column("delay_spread_ns", "ns", "The RMS delay spread of this sweep"),
        Column(_SNR.name, "dB", "The peak over the mean noise bin"),
    ),
)
