"""Step 4: what the sounder itself put into the sweeps, and taking out what can be."""
