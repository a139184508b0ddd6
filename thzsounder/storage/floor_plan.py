"""A floor plan to draw the links on: a table of walls, or an image with its width."""

import base64
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from thzsounder.core.errors import InputError
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.tables import table_of

_WALL = ("x1_m", "y1_m", "x2_m", "y2_m")
_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif")
_MOST_PIXELS = 1000  # along a side: a little more than a figure shows
_GREYS = 16


def stored_floor_plan(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The one that a run kept, or an empty one. A program may have put anything under that key."""
    plan = metadata.get("floor_plan")
    return dict(plan) if isinstance(plan, Mapping) and {*plan} in ({"walls_m"}, {"size_m", "png"}) else {}


def read_floor_plan(path: Path, width_m: float | None) -> dict[str, Any]:
    """The plan as it is stored: `walls_m`, or `size_m` and a small grey `png` in base 64."""
    if path.suffix.casefold() not in _IMAGES:
        if width_m is not None:
            raise InputError(f"Only an image has a width. {path} is read as a table of walls.")
        walls = table_of(read_sheet(path, _WALL), _WALL)
        for line in walls.index[~(walls.abs() < math.inf).all(axis="columns")]:
            raise InputError(f"{path}, line {line}: a wall needs four numbers: {', '.join(_WALL)}.")
        return {"walls_m": walls.to_numpy(float).tolist()}
    if width_m is None or not 0 < width_m < math.inf:
        raise InputError(
            f"Say how wide all of {path} is on the site, as in --floor-plan-width 12m, or "
            "floor_plan.width in a config."
        )
    try:
        with Image.open(path) as stored:
            image = ImageOps.exif_transpose(stored).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} cannot be read as an image: {error}") from None
    size_m = [width_m, width_m * image.height / image.width]
    grey = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("L")
    grey.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    grey.quantize(_GREYS).save(buffer := io.BytesIO(), "png")
    return {"size_m": size_m, "png": base64.b64encode(buffer.getvalue()).decode()}
