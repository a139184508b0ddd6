"""A config's campaign, with the air's temperature read beside each sweep.

python examples/temperature_campaign.py               on a simulated bench
python examples/temperature_campaign.py bench.toml    on yours, once `read_air_c` reads your thermometer
"""

import itertools
import sys

import thzsounder

simulate = len(sys.argv) < 2
cooling = (23 - 0.02 * count for count in itertools.count())


def read_air_c():
    if simulate:
        return next(cooling)
    raise NotImplementedError("Return your thermometer's reading here.")  # The run goes on, with NaN.


recording = thzsounder.run(
    "chamber-humidity-300ghz" if simulate else sys.argv[1],
    "temperature_campaign.h5",
    simulate=simulate,
    sensors={"temperature_c": read_air_c},
    after_link=lambda link: print(f"Link '{link.name}' at {link.distance_m:g} m is done."),
    on_fault=lambda error: print(f"The run has stopped: {error}"),
)

results = thzsounder.analyze(recording, fading=False)
print(results.sweeps[["link", "time_s", "temperature_c", "path_gain_db"]].head())
print(results.links[["link", "distance_m", "temperature_c"]])  # the mean, which sets the gas absorption
