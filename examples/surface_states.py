"""Step a reflecting surface through its states, and store each sweep with its state.

python examples/surface_states.py               on a simulated bench
python examples/surface_states.py bench.toml    on yours, once `set_surface` drives your surface
"""

import sys

import thzsounder

simulate = len(sys.argv) < 2
STATES = range(4)


def set_surface(bench, state):
    if simulate:  # The surface adds one path, which state 2 steers best.
        bench.simulation.set_paths([{"delay": "8 ns", "gain": -90 - 5 * abs(state - 2)}])
    else:  # Put the call of your surface's controller here.
        bench.pause(f"Set the surface to state {state}")


config = "chamber-300ghz" if simulate else sys.argv[1]
with thzsounder.connect(config, simulate=simulate, out="surface_states.h5") as bench:
    bench.calibrate()
    bench.start_link("surface", distance_m=1.0)
    for state in STATES:
        set_surface(bench, state)
        bench.sweep(surface_state=state)

# Each state is analysed as a link of its own.
paths = thzsounder.analyze("surface_states.h5", fading=False).paths
reflected = paths[paths["delay_ns"] > 7].groupby("surface_state")["path_gain_db"].max()
print(reflected.round(1).to_string())
print(f"State {reflected.idxmax():g} reflects best.")
