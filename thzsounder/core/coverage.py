"""What is said of a scan that covers one elevation, before it is measured and after."""

from thzsounder.core.findings import Code

ONE_ELEVATION = Code(
    "one-elevation",
    cause="A horn scans azimuth at one elevation, so the isotropic values are those of a band of the sphere "
    "one beam high. In ray-traced rooms that misses up to 4.5 dB, and over half of the delay spread.",
    cure="Add tilts, as in `rx_elevation = [-10, 0, 10]`, or say beside the values that they hold for one "
    "elevation.",
)
NARROW_SECTOR_DEG = 90.0
"""A scan of no more azimuth than this, around a lone direct path, is a cut through a beam and not of a
room."""
