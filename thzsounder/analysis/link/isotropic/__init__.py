"""The channel without the antennas: power summed over all poses, with the patterns divided out."""
