"""A spreadsheet saves a merged cell in its first row only, so a manifest's other rows seem to lack it."""

from dataclasses import replace

from thzsounder.core.findings import Code, Finding
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.site import SITE_FIELDS
from thzsounder.storage.files import first_few
from thzsounder.storage.importing.manifest import Manifest

MERGED_CELLS = Code(
    "merged-cells",
    cause="Rows of a manifest have no distance, but seem to go on with the link above them, as under a "
    "merged cell. They were given that link's distance.",
    cure="Write the distance in every row. If those rows are another link, give it a name of its own.",
)
_MERGED_TOO = ("link", "environment", "condition")


def fill_merged_cells(manifest: Manifest, notes: list[Finding]) -> Manifest:
    """A row with no distance belongs to the link above if it has that link's name, or no name and angles."""
    table = manifest.fields.copy()
    if "distance_m" not in table:
        return manifest
    texts = [name for name in _MERGED_TOO if name in table]
    table[texts] = table[texts].fillna("")
    turns, filled = any(name in table for name in ANGLE_FIELDS), []
    unplaced = table.reindex(columns=["distance_m", *SITE_FIELDS]).isna().all(axis="columns")
    for row in unplaced.to_numpy()[1:].nonzero()[0] + 1:
        line, own, above = table.index[row], table.iloc[row], table.iloc[row - 1]
        goes_on = own["link"] == above["link"] if own.get("link") else turns
        if goes_on and above.distance_m > 0:
            for name in ("distance_m", *(each for each in texts if not own[each])):
                table.loc[line, name] = above[name]
            filled.append(line)
    if not filled:
        return manifest
    notes.append(
        MERGED_CELLS(f"The manifest has no distance on line(s) {first_few(filled)}. The one above was taken.")
    )
    return replace(manifest, fields=table)
