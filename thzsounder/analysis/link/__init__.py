"""From the sweeps of one link to its row of `links.csv`, its sweeps and its paths."""
