"""The objects that public calls return: plain values, with the methods that need the layers above them.

Each class extends the plain value of the same name, which knows nothing of drawing. A method imports its
drawing code when it is first called, so that matplotlib is loaded only by those who draw.

Private: the supported names are those of `thzsounder` itself.
"""

from dataclasses import fields
from typing import Any, TypeVar

__all__: list[str] = []
_Public = TypeVar("_Public")


def public(kind: type[_Public]) -> type[_Public]:
    """List the plain value's methods, and its docstring if need be, in the public class that extends it.

    So `vars(kind)` is the whole interface, which is what the record of released names is checked against.
    """
    (plain,) = kind.__bases__
    kind.__doc__ = kind.__doc__ or plain.__doc__
    for name, member in vars(plain).items():
        if not name.startswith("_") and name not in vars(kind) and hasattr(member, "__get__"):
            setattr(kind, name, member)
    return kind


def extend(value: Any, kind: type[_Public], **further: Any) -> _Public:
    """A plain dataclass value as its public subclass `kind`, whose own fields are in `further`."""
    return kind(**{each.name: getattr(value, each.name) for each in fields(value)} | further)
