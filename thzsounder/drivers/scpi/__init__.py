"""What the drivers of all SCPI analyzers share."""
