"""The names of the links that an antenna's or a material's measurement is made of."""

import re

ANTENNA_LINKS = {"substitution": ("known",), "three-antenna": ("AC", "BC")}
"""For each method, the links beside that of the antenna under test."""
EMPTY, SAMPLE, PLATE, REFLECTION = "empty", "sample", "plate", "reflection"


def link_role(name: str) -> str:
    """The first word of a link's name, which says what stands in the holder.

    >>> link_role("Empty again"), link_role("plate_TM")
    ('empty', 'plate')
    """
    return re.split(r"[\W_\d]", name.strip().casefold())[0]
