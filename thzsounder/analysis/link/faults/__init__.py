"""The sounder's own faults: finding them in a link's sweeps, and taking out those that can be."""
