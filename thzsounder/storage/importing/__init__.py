"""From other programs' files to one recording."""
