"""What all simulated SCPI analyzers share."""
