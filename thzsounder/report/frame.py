"""What every report shares: its head and style, and how it shows tables, figures and warnings."""

import base64
from collections.abc import Callable, Sequence
from importlib import resources

import jinja2

from thzsounder.core.findings import Finding, find_code
from thzsounder.report.figure_files import Picture


def page_template(name: str, image: Callable[[Picture], bytes]) -> jinja2.Template:
    """One of this package's HTML files. `image` gives the PNG of a picture, which is copied into the page."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda own: resources.files(__package__).joinpath(own).read_text("utf-8")
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image": lambda each: base64.b64encode(image(each)).decode(), "by_code": _by_code}
    environment.globals["find_code"] = find_code
    return environment.get_template(name)


def _by_code(warnings: Sequence[Finding]) -> dict[str, list[Finding]]:
    found: dict[str, list[Finding]] = {}
    for each in warnings:
        found.setdefault(each.code, []).append(each)
    return found
