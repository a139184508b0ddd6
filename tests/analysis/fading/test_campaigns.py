"""Gamma mixtures on whole campaigns: the simulated chamber, and sweeps measured in Brno."""

import numpy as np
import pandas as pd
from scipy import io, stats

from thzsounder._jobs.bench.run import run
from thzsounder._jobs.fit_fading import fit_mixture
from thzsounder.analysis.fading.stage import FadingSettings, fit_link
from thzsounder.core.pose import POSE_FIELDS


def test_gamma_mixtures_pass_ks_on_all_171_chamber_sweeps(cli, tmp_path):
    cli("init", "chamber-300ghz", "--out", tmp_path / "chamber.toml")
    recording = run(tmp_path / "chamber.toml", tmp_path / "chamber.h5", simulate=True)
    poses = pd.DataFrame({name: getattr(recording, name) for name in POSE_FIELDS})
    sweeps = poses.assign(sweep=poses.index, below_noise_floor=False)
    bandwidth_hz = np.ptp(recording.frequency_hz)
    links = [
        fit_link(recording.read_s21, rows, np.empty(0), bandwidth_hz, FadingSettings())
        for _, rows in sweeps.groupby("distance_m")
    ]
    mixtures = pd.concat([link.tables["gamma_mixtures"] for link in links])
    assert len(mixtures) == 171
    assert set(mixtures["ks_level"]) == {0.005}
    assert mixtures["ks_passed"].all()
    assert ((mixtures["method"] == "em") & (mixtures["components"] == 4)).mean() >= 0.95
    aligned = [link.tables["capacity_links"]["capacity_gbit_s"][0] for link in links]
    assert aligned == sorted(aligned, reverse=True)


def test_gamma_mixtures_pass_ks_on_the_16_brno_sweeps(shared):
    sweeps = io.loadmat(shared / "measured" / "brno-60ghz-indoor" / "CTF.mat")["CTF_mat"].reshape(16, 1001)
    for power in np.abs(sweeps) ** 2:
        for components in (4, "dp"):
            fit = fit_mixture(power, family="gamma", components=components)
            assert fit.metrics["ks_passed"]
            assert stats.kstest(power, fit.cdf).pvalue > 0.005
