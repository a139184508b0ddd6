"""Six environments at 145 GHz.

The figures are from Tables 1, 2 and 5 of J. Gomez-Ponce, N. A. Abbasi, A. E. Willner, C. J. Zhang and
A. F. Molisch, "Directionally Resolved Measurement and Modeling of THz Band Propagation Channels",
IEEE Open Journal of Antennas and Propagation, vol. 3, 2022, doi:10.1109/OJAP.2022.3181326.
The paper gives no correlations, so these models draw their four quantities independently.
"""

from thzsounder.analysis.generator.model import ChannelModel, EndModel

SOURCE = "Gomez-Ponce et al. 2022, doi:10.1109/OJAP.2022.3181326, Tables 1, 2 and 5"
_BEAMWIDTH_DEG = 13.0
_ALL_ROUND = tuple(map(float, range(0, 360, 10)))
_SECTOR = tuple(map(float, range(-60, 70, 10)))

# Table 1: distances in m; (α in dB, β) for omni and for max-dir; omni σ in dB.
_PATH_LOSS = {
    "indoor-los": ((16.0, 32.0), (79.01, 1.25), (77.35, 1.5), 1.67),
    "d2d-los": ((1.0, 100.0), (76.86, 1.77), (76.68, 1.84), 1.28),
    "microcell-los": ((20.4, 82.5), (73.84, 2.0), (76.93, 1.91), 0.91),
    "indoor-nlos": ((8.94, 34.17), (97.91, 1.86), (108.67, 1.33), 4.32),
    "d2d-nlos": ((2.0, 100.0), (89.22, 1.99), (89.76, 2.18), 5.37),
    "microcell-nlos": ((18.3, 83.0), (91.65, 1.86), (85.22, 2.5), 6.1),
}
# (μ, σ) of the omni and max-dir delay spreads in dBs (Table 2), and of log10 of the Tx and Rx angular
# spreads (Table 5). The two ends of a D2D link are alike, and share one distribution.
_SPREADS = {
    "indoor-los": ((-74.71, 0.95), (-76.41, 0.67), (-0.7, 0.05), (-0.12, 0.07)),
    "d2d-los": ((-76.8, 3.04), (-84.7, 4.16), (-0.49, 0.2), (-0.49, 0.2)),
    "microcell-los": ((-77.7, 4.06), (-85.54, 2.53), (-0.73, 0.06), (-0.53, 0.15)),
    "indoor-nlos": ((-74.91, 1.0), (-75.76, 1.91), (-0.6, 0.21), (-0.14, 0.06)),
    "d2d-nlos": ((-71.76, 2.09), (-81.84, 4.33), (-0.23, 0.17), (-0.23, 0.17)),
    "microcell-nlos": ((-76.98, 4.43), (-86.76, 4.06), (-0.5, 0.19), (-0.36, 0.21)),
}


def _model(name: str) -> ChannelModel:
    environment, condition = name.split("-")
    distances, omni, maxdir, shadowing = _PATH_LOSS[name]
    delay, maxdir_delay, tx, rx = _SPREADS[name]
    return ChannelModel(
        name=name,
        source=SOURCE,
        environment=environment,
        line_of_sight=condition == "los",
        frequency_hz=145.5e9,
        bandwidth_hz=1e9,
        delay_range_s=1 / (625e3 if environment == "indoor" else 1e6),
        distance_range_m=distances,
        omni=omni,
        maxdir=maxdir,
        shadowing_db=shadowing,
        delay_spread_dbs=delay,
        maxdir_delay_spread_dbs=maxdir_delay,
        tx=EndModel(tx, _BEAMWIDTH_DEG, _ALL_ROUND if environment == "d2d" else _SECTOR),
        rx=EndModel(rx, _BEAMWIDTH_DEG, _ALL_ROUND),
    )


PUBLISHED = {name: _model(name) for name in sorted(_PATH_LOSS)}
