import pytest

RAIL, TABLE = "distance_m", "rx_azimuth_deg"


def go(bench, axes, distance_m, angle_deg):
    """Move, and check both the reading and where the stages really are."""
    targets = {RAIL: distance_m, TABLE: angle_deg}
    axes.start_move(targets)
    assert axes.wait() == pytest.approx(targets, abs=1e-5)
    assert (bench.pose.distance_m, bench.pose.rx_azimuth_deg) == pytest.approx(
        (distance_m, angle_deg), abs=1e-5
    )
