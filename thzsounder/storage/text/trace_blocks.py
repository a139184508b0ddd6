"""Blocks of one sweep in several formats, such as "Log Mag" and then "Phase", as columns side by side."""

import re
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.storage.text.labels import find_ports, read_label, trace_name


def column_name(over: list[list[str]]) -> str:
    """The trace and the format that the rows over a block state. It is "" if they state no format."""
    lines = [" ".join(cells).strip() for cells in over]
    stated = (re.fullmatch(r"(?i)\W*(?:\w+ )?format\b\W*(.+)", line) for line in lines)
    forms = [found[1] for found in stated if found and read_label(found[1]).part]
    traces = [trace_name(found[0]) for found in map(find_ports, lines) if found]
    return " ".join([*traces[-1:], forms[-1]]) if forms else ""


def differ_in_format(names: list[str]) -> bool:
    return all(names) and len({read_label(name).part for name in names}) > 1


def side_by_side(path: Path, blocks: list[list[list[str]]]) -> list[list[str]]:
    """Each block's rows are a frequency and one value."""
    axis = [row[0] for row in blocks[0]]
    if any([row[0] for row in block] != axis for block in blocks):
        raise InputError(
            f"{path} has blocks in different formats whose frequencies differ. Save the level and the phase "
            "of one sweep."
        )
    return [[rows[0][0], *(row[1] for row in rows)] for rows in zip(*blocks, strict=True)]
