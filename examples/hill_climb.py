"""Climb to the peak of the beam, then scan finely round it. Only the scan is stored.

python examples/hill_climb.py               on a simulated bench, whose horn is 7.3° off
python examples/hill_climb.py bench.toml    on yours
"""

import sys
import tomllib

import numpy as np

import thzsounder

simulate = len(sys.argv) < 2
if simulate:
    config = tomllib.loads(thzsounder.init("chamber-300ghz", "hill_climb.toml").read_text(encoding="utf-8"))
    config["scene"]["rx_boresight"] = [7.3, 0]
else:
    config = sys.argv[1]

with thzsounder.connect(config, simulate=simulate, out="hill_climb.h5") as bench:
    bench.calibrate()
    bench.start_link("peak", distance_m=0.8, condition="LoS")

    def power_db(angle_deg):
        try:
            bench.move(rx_azimuth_deg=angle_deg)
        except thzsounder.SafetyError:  # beyond the limits, so nothing has moved
            return -np.inf
        return bench.sweep(store=False).peak_power_db

    # Step uphill while there is an uphill, and then halve the step.
    peak_deg, peak_db, step_deg = 0.0, power_db(0.0), 4.0
    while step_deg > 0.1:
        level_db, angle_deg = max(
            (power_db(each), each) for each in (peak_deg - step_deg, peak_deg + step_deg)
        )
        if level_db > peak_db:
            peak_deg, peak_db = angle_deg, level_db
        else:
            step_deg /= 2
    print(f"The peak is at {peak_deg:.2f} deg, with {peak_db:.2f} dB.")

    for offset_deg in np.arange(-10, 11, 2):
        bench.move(rx_azimuth_deg=peak_deg + offset_deg)
        bench.sweep()

print(thzsounder.info("hill_climb.h5"))
