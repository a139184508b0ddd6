"""Our own files: recordings, calibrations and PADP files."""
