"""The noise level, and what lies below it."""

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.findings import Code, note

BELOW_NOISE = "below the noise floor"
GATED_AWAY = Code(
    "gate-removes-signal",
    cause="All of a link's signal arrives after `--gate`.",
    cure="Open the gate. It counts from zero delay, not from the first arrival.",
)


def detect(link: LinkData) -> Outcome:
    screening, channel, settings = link.screening, link.channel, link.settings
    if not screening:
        return _without_delays(link)
    limit_db = link.path_gain_db(screening.detection)
    outcome = Outcome({"below_noise_floor": not channel, "detection_limit_db": float(np.median(limit_db))})
    if link.directional:
        cuts = {
            "past the delay gate": settings.gate_s,
            "outside the link's dynamic range": settings.dynamic_range_db,
        }
        cut = " or ".join(words for words, setting in cuts.items() if setting)
        empty = np.isnan(link.directional.gain)
        removed = screening.has_signal & empty & bool(cut)
        below = empty & ~removed
        notes = np.select([below, removed], [BELOW_NOISE, f"all of its signal is {cut}"], "")
    else:
        gated = " up to the delay gate" if screening.has_signal.any() else ""
        below, notes = np.full(len(limit_db), True), np.full(len(limit_db), BELOW_NOISE + gated)
        outcome.findings.append(
            note(f"{BELOW_NOISE}{gated}: no path gain of {np.median(limit_db):.1f} dB or more")
        )
        if gated:
            outcome.findings.append(GATED_AWAY("the delay gate removes all of the signal"))
    outcome.sweeps = {
        "noise_db": link.level_db(screening.noise),
        "detection_limit_db": limit_db,
        "below_noise_floor": below,
        "notes": notes,
    }
    return outcome


def _without_delays(link: LinkData) -> Outcome:
    reason, zero = f"no delay results or noise level, because {link.why_no_delays}", "every value is zero"
    texts = (
        [reason, *[zero] * (not link.power.any())] if link.usable.any() else ["no usable sweep was measured"]
    )
    sweeps = {
        "below_noise_floor": np.full(len(link.power), False),
        "notes": np.where(link.power > 0, reason, zero),
    }
    return Outcome({"below_noise_floor": False}, sweeps, findings=[*map(note, texts)])


STAGE = Stage(
    detect,
    links=(
        Column("below_noise_floor", "", "Whether nothing stood out of the noise"),
        Column("detection_limit_db", "dB", "The least path gain that would have shown"),
    ),
    sweeps=(
        Column("noise_db", "dB", "The mean noise bin, on the scale of `peak_power_db`"),
        Column("detection_limit_db", "dB", "The least path gain that would have shown"),
        Column("below_noise_floor", "", "Whether nothing stood out of the noise"),
    ),
)
