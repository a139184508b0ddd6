"""Models over links: path loss, spreads, misalignment and humidity."""
