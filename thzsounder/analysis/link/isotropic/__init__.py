"""Step 7: the channel without the antennas. Power is summed over the poses, and the patterns divided out."""
