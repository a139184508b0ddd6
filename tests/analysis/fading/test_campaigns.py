"""Gamma mixtures on whole campaigns: the simulated chamber, and sweeps measured in Brno."""

import numpy as np
import pytest
from scipy import io, stats

from thzsounder import ergodic_capacity, fit_mixture, run, sweep_snr


@pytest.mark.filterwarnings("ignore:The samples are worth only")
@pytest.mark.trial
def test_gamma_mixtures_are_within_the_ks_threshold_on_all_171_chamber_sweeps(cli, tmp_path):
    cli("init", "chamber-300ghz", "--out", tmp_path / "chamber.toml")
    recording = run(tmp_path / "chamber.toml", tmp_path / "chamber.h5", simulate=True)
    snr = sweep_snr(recording.s21, 60e9, tx_power_dbm=0, noise_figure_db=10)
    fits = [fit_mixture(each, family="gamma") for each in snr]
    assert len(fits) == 171
    assert {fit.metrics["ks_level"] for fit in fits} == {0.005}
    assert all(fit.metrics["ks_distance"] <= fit.metrics["ks_threshold"] for fit in fits)
    assert np.mean([(fit.method, fit.components) == ("em", 4) for fit in fits]) >= 0.95
    aligned = np.flatnonzero(recording.rx_azimuth_deg == 0)
    by_distance = aligned[np.argsort(recording.distance_m[aligned])]
    capacities = [ergodic_capacity(fits[sweep], 60e9).capacity_gbit_s for sweep in by_distance]
    assert len(capacities) == 9 and capacities == sorted(capacities, reverse=True)


def test_gamma_mixtures_pass_ks_on_the_16_brno_sweeps(shared):
    sweeps = io.loadmat(shared / "measured" / "brno-60ghz-indoor" / "CTF.mat")["CTF_mat"].reshape(16, 1001)
    for power in np.abs(sweeps) ** 2:
        for components in (4, "dp"):
            fit = fit_mixture(power, family="gamma", components=components)
            assert fit.metrics["ks_passed"]
            assert stats.kstest(power, fit.cdf).pvalue > 0.005
