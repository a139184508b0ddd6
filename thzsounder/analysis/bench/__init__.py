"""What the measurements of antennas and of materials share: their sweeps, the gate and the budget."""
