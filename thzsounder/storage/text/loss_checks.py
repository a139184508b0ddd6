"""Whether a table's path losses can be those of a radio channel. If not, it was probably misread."""

from thzsounder.core.findings import Code

WRONG_VALUES = Code(
    "implausible-values",
    cause="The values cannot well be what they were read as: a passive channel has gain, losses were taken "
    "as levels, or linear numbers as decibels.",
    cure="Say what they are with --values, or calibrate them.",
)
FREE_SPACE = Code(
    "far-from-free-space",
    cause="The levels are tens of dB from free space. Distances may be in another unit, such as km or cm, or "
    "the levels may include antenna gains, the transmit power or the sounder's response.",
    cure="Give the unit of the distances (--distance-unit in a fit), and calibrate the levels.",
)
OUTLIER = Code(
    "gross-outlier",
    cause="One value lies tens of dB from its like: a lost sign, a slip in typing, or a stand-in such as "
    "-999.",
    cure="Mend or remove the line that is named.",
)
