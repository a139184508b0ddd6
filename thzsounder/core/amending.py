"""What amendments do to a recording: plain functions from one `Recording` to the next.

An amendment is a list of changes, each a dictionary of JSON values. Its key `what` is one of:

    link                  `field` of the link in row `link`, from `old` to `new`
    tx_antenna, rx_antenna, measured_by      from `old` to `new`
    offset                `by` is added to `coordinate` in these `links`, or in all if that is null
    excluded              these `sweeps`, from `old` to `new`
    retaken               these `sweeps` were put aside. Of them, those in `excluded` had been excluded
    undo                  the other changes take back this `amendment`
"""

import json
import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from thzsounder.core.amendment import Amendment
from thzsounder.core.antenna import antenna_from_json
from thzsounder.core.coordinates import BASIC
from thzsounder.core.damage import listed
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link, link_key
from thzsounder.core.recording import Recording, holds_samples, link_numbers, with_states

Change = Mapping[str, Any]
ANTENNAS = ("tx_antenna", "rx_antenna")
_DECIMALS = 12  # so that 10° with an offset of 0.3°, and then one of −0.3°, is 10° again
_DESCRIBED = 6  # changes in one sentence


def plain(value: Any) -> Any:
    """As JSON holds it, with `None` for a number that is not known."""
    if isinstance(value, float) and math.isnan(value):
        return None
    return json.loads(json.dumps(asdict(value) if hasattr(value, "__dataclass_fields__") else value))


def present_value(recording: Recording, change: Change) -> Any:
    """What a change with an `old` and a `new` would find. It is `None` for sweeps that differ."""
    what = change["what"]
    if what == "link":
        return plain(getattr(recording.links[change["link"]], change["field"]))
    if what == "excluded":
        states = set(recording.excluded[change["sweeps"]].tolist())
        return states.pop() if len(states) == 1 else None
    return plain(getattr(recording, what)) if what in ANTENNAS else recording.metadata.get(what)


def applied(recording: Recording, changes: Iterable[Change]) -> Recording:
    """The recording with these changes. Its history stays as it is."""
    links, columns = (
        list(recording.links),
        {each.name: recording.column(each.name) for each in recording.coordinates},
    )
    numbers, excluded = link_numbers(recording), recording.excluded.copy()
    fields: dict[str, Any] = {"metadata": dict(recording.metadata)}
    for change in changes:
        what, new = change["what"], change.get("new")
        if what == "link":
            blank = getattr(Link(""), change["field"])
            links[change["link"]] = replace(
                links[change["link"]], **{change["field"]: blank if new is None else new}
            )
        elif what == "offset":
            name, chosen = change["coordinate"], change["links"] or range(len(links))
            if name == "distance_m":
                for number in chosen:
                    distance_m = round(links[number].distance_m + change["by"], _DECIMALS)
                    links[number] = replace(links[number], distance_m=distance_m)
            else:
                moved = np.round(columns[name] + change["by"], _DECIMALS)
                columns[name] = np.where(np.isin(numbers, chosen), moved, columns[name])
        elif what == "excluded":
            excluded[change["sweeps"]] = new
        elif what in ANTENNAS:
            fields[what] = antenna_from_json(change["new"])
        elif what == "measured_by":
            fields["metadata"] = {k: v for k, v in fields["metadata"].items() if k != what} | (
                {what: new} if new else {}
            )
    names, distance_m, visited = (
        recording.link.copy(),
        columns["distance_m"].copy(),
        recording.drift.link.copy(),
    )
    for number, (old, link) in enumerate(zip(recording.links, links, strict=True)):
        if link_key(old.name, old.distance_m) != link_key(link.name, link.distance_m):
            names[numbers == number], distance_m[numbers == number] = link.name, link.distance_m
            visited[recording.drift.link == old.name] = link.name
    columns["distance_m"] = distance_m
    fields |= {each.name: columns.pop(each.name) for each in BASIC}
    changed = replace(
        recording,
        link=names,
        links=tuple(links),
        drift=replace(recording.drift, link=visited),
        _further=columns,
        **fields,
    )
    return with_states(changed, holds_samples(recording), excluded)


def inverse(changes: Sequence[Change]) -> list[Change]:
    """The changes that take these back. A retake needs the file, and is left as it is."""
    return [
        {**each, "by": -each["by"]}
        if "by" in each
        else {**each, "old": each["new"], "new": each["old"]}
        if "new" in each
        else each
        for each in reversed(changes)
        if each["what"] != "undo"
    ]


def corrections(recording: Recording) -> list[Change]:
    """Every change to its description so far, in order."""
    changes = [change for each in recording.amendments for change in each.changes]
    return [each for each in changes if each["what"] in ("link", "offset", *ANTENNAS)]


def as_measured(recording: Recording) -> Recording:
    """The recording with the links, poses and antennas that it had before any amendment."""
    return applied(recording, inverse(corrections(recording)))


def is_undone(recording: Recording, number: int) -> bool:
    """Whether an amendment has been taken back, by one that still holds."""
    return any(
        {"what": "undo", "amendment": number} in each.changes and not is_undone(recording, each.number)
        for each in recording.amendments[number:]
    )


def with_entry(
    recording: Recording, description: str, reason: str = "", changes: Iterable[Change] = ()
) -> Recording:
    """The recording with one more entry in its history."""
    entry = Amendment(len(recording.amendments) + 1, time.time(), description, reason, tuple(changes))
    return replace(recording, amendments=(*recording.amendments, entry))


def check_links(recording: Recording) -> None:
    """Refuse links that an amendment has made impossible, or the same."""
    for link in recording.links:
        if link.distance_m <= 0:
            raise InputError(
                f"Link '{link.name}' would be at {link.distance_m:g} m. A distance must be above 0."
            )
    for (name, distance_m), count in Counter(link_key(e.name, e.distance_m) for e in recording.links).items():
        if count > 1:
            raise InputError(
                f"Two links would then be '{name}'{f' at {distance_m:g} m' if distance_m else ''}, and could "
                "never be told apart again. Give one of them another name."
            )


def link_label(link: Link) -> str:
    return f"'{link.name}'" + f" at {link.distance_m:g} m" * (link.distance_m > 0)


def in_words(recording: Recording, changes: Sequence[Change]) -> str:
    """What the changes do to this recording."""
    texts = [_in_words(recording, each) for each in changes]
    more = [f"and {len(texts) - _DESCRIBED} more changes"] * (len(texts) > _DESCRIBED)
    return "; ".join(texts[:_DESCRIBED] + more)


def _in_words(recording: Recording, change: Change) -> str:
    what = change["what"]
    if what == "excluded":
        return (
            f"{'Excluded' if change['new'] else 'Brought back'} {listed(np.array(change['sweeps']), 'sweep')}"
        )
    if what == "retaken":
        return f"Brought back the earlier {listed(np.array(change['sweeps']), 'sweep')}"
    if what == "offset":
        where = ", ".join(link_label(recording.links[number]) for number in change["links"] or ())
        where = f"link {where}" if where else "every link"
        return f"Added {change['by']:g} to {change['coordinate']} in {where}"
    if what in ANTENNAS:
        old, new = change["old"], change["new"]
        stated = [name for name in new if new[name] != old.get(name)]
        parts = [
            _from_to(name, old.get(name), new[name]) for name in stated if not isinstance(new[name], list)
        ]
        parts += ["the pattern has changed"] * (len(parts) < len(stated))
        return f"{what[:2].title()} antenna: {', '.join(parts)}"
    if what == "link":
        subject = f"Link {link_label(recording.links[change['link']])}: {change['field']}"
        return _from_to(subject, change["old"], change["new"])
    return _from_to("Who measured", change["old"], change["new"])


def _from_to(subject: str, old: Any, new: Any) -> str:
    before, after = (
        "not stated" if each in (None, "") else f"{each:.12g}" if isinstance(each, float) else repr(each)
        for each in (old, new)
    )
    return f"{subject} was {before} and is now {after}"
