import numpy as np
import pytest

from thzsounder.analysis.fading.kernels import _shape
from thzsounder.analysis.fading.special import jensen_gap


def test_the_tabulated_gamma_shape_solves_its_equation_within_the_table_and_past_its_ends():
    log_spread = np.random.default_rng(0).uniform(-32, 25, 2000)
    assert jensen_gap(_shape(log_spread)) / np.exp(log_spread) == pytest.approx(0.5, rel=2e-6)
