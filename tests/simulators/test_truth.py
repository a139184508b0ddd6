"""What the simulator says of its scene, against closed forms and against the analysis."""

import numpy as np
import pytest

import thzsounder

C = 299_792_458


def test_a_direct_path_and_an_echo_have_their_closed_forms(config, simulated_bench):
    direct = np.mean((C / (4 * np.pi * np.linspace(240e9, 250e9, 201) * 0.2)) ** 2)
    echo = {"delay": f"{0.2 / C * 1e9 + 4} ns", "gain": 10 * np.log10(direct / 3), "rx_azimuth": 270}
    simulation = simulated_bench(config({"scene.links.link.paths": [{**echo, "gain": float(echo["gain"])}]}))
    paths = simulation.true_paths("link")
    assert paths["path_gain_db"].tolist() == pytest.approx(10 * np.log10([direct, direct / 3]))
    assert paths["rx_azimuth_deg"].tolist() == [0, -90] and paths["delay_ns"][0] == pytest.approx(0.2e9 / C)
    assert simulation.true_values() == pytest.approx(
        {
            "path_gain_isotropic_db": 10 * np.log10(direct * 4 / 3),
            "delay_spread_isotropic_ns": 4 * np.sqrt(3) / 4,
            "angular_spread_tx_isotropic_deg": 0,
            "angular_spread_rx_isotropic_deg": np.degrees(np.sqrt(-np.log(10 / 16))),
            "k_factor_db": 10 * np.log10(3),
            "diffuse_share": 0,
            "path_count": 2,
        },
        abs=1e-5,
    )
    with pytest.raises(thzsounder.InputError, match="no link 'hall'"):
        simulation.true_paths("hall")


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_labs_test_can_hold_the_analysis_to_the_truth(config, out, simulated_bench):
    law = {"reflections": 3, "reflection_level": -5, "excess_delay": "3 ns", "tx_spread": 0, "rx_spread": 60}
    law |= {"diffuse_level": -8, "diffuse_decay": "2 ns", "shadowing": 4, "exponent": 2.4}
    scan = {"distance": "1 m", "rx_azimuth": {"start": -180, "stop": 174, "step": 6}}
    changes = {"scene.los": law, "scan": scan, "axes.rx_azimuth.limits": [-180, 180], "sweep.points": 401}
    path = config(changes | {"scene.seed": 11})
    recording = thzsounder.run(path, out, simulate=True)
    found = thzsounder.analyze(recording, fading=False).links.iloc[0]
    truth = simulated_bench(path).true_values(recording.links[0])
    assert truth["diffuse_share"] == pytest.approx(10**-0.8 / (1 + 10**-0.5 + 10**-0.8), rel=0.02)
    assert found["path_gain_isotropic_db"] == pytest.approx(truth["path_gain_isotropic_db"], abs=0.2)
    for name in ("delay_spread_isotropic_ns", "angular_spread_rx_isotropic_deg"):
        assert found[name] == pytest.approx(truth[name], rel=0.1)
    assert set(truth) <= set(found.index)
