"""What a paper must state of the measurement and the analysis: as a table, and as paragraphs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from thzsounder.analysis.results import FEW_RECORDINGS, Results
from thzsounder.analysis.scanned import scanned_part
from thzsounder.core.coordinates import ENDS
from thzsounder.core.units import format_frequency
from thzsounder.report.cells import Row

NOT_RECORDED = "not recorded"
_MOST_SETUPS = 4  # side by side on a page
_CALIBRATIONS = {"thru": "against a thru", "over-the-air": "over the air"}
Description = Mapping[str, Any]
"""An entry of `recordings` in the summary."""


@dataclass(frozen=True)
class Methods:
    measurement: list[Row]
    """A column for each set-up. Recordings that differ only in their dates and their drift share one."""
    analysis: list[Row]
    paragraphs: list[str]
    left_out: int
    """The set-ups for which the table has no room."""


def methods(results: Results) -> Methods:
    alike: dict[tuple[object, ...], list[Description]] = {}
    for each in results.summary["recordings"]:
        setup = each["setup"]
        key = *_bench(each).values(), each["simulated"], setup["calibration_method"], setup["drift_corrected"]
        alike.setdefault(key, []).append(each)
    shown = {_title(each): each for each in [*alike.values()][:_MOST_SETUPS]}
    columns = {title: _bench(each[0]) | _history(each) for title, each in shown.items()}
    measurement: list[Row] = [
        {"": item, **{title: column[item] or NOT_RECORDED for title, column in columns.items()}}
        for item in next(iter(columns.values()))
        if item not in ("Positioners", "Scan") or any(column[item] for column in columns.values())
    ]
    paragraphs = [
        f"{title}: " * (len(shown) > 1) + " ".join(_measured(each, columns[title]))
        for title, each in shown.items()
    ]
    analysis = _analysis(results.summary)
    paragraphs.append(" ".join(filter(None, _analysed(results, analysis))))
    rows: list[Row] = [{"": item, "Analysis": text} for item, text in analysis.items()]
    return Methods(measurement, rows, paragraphs, len(alike) - len(shown))


def setup_rows(recordings: Sequence[Description]) -> list[Row]:
    """The table of the set-up alone, for an antenna or a material. Their recorded drift is taken out."""
    corrected = [
        each | {"setup": each["setup"] | {"drift_corrected": True}} for each in map(dict, recordings)
    ]
    columns = {each["name"]: _bench(each) | _history([each]) for each in corrected[:_MOST_SETUPS]}
    return [
        {"": item, **{title: column[item] or NOT_RECORDED for title, column in columns.items()}}
        for item in next(iter(columns.values()))
        if not item.endswith("antenna") and any(column[item] for column in columns.values())
    ]


def _title(recordings: Sequence[Description]) -> str:
    names = [each["name"] for each in recordings]
    return ", ".join(names) if len(names) <= FEW_RECORDINGS else f"{names[0]} and {len(names) - 1} more"


def _value(value: float | None, unit: str, form: str = "g") -> str:
    return "" if value is None else f"{value:z{form}}{unit}".replace("-", "−")


def _listed(parts: Sequence[str], between: str = ", ") -> str:
    return between.join(filter(None, parts))


def _bench(recording: Description) -> dict[str, str]:
    """What stays the same from one night to the next. An empty text is not known."""
    setup = recording["setup"]
    instruments = dict(setup["instruments"])
    analyzer = instruments.pop("analyzer", "").replace(",", ", ")
    extenders = _value(setup["rf_multiplier"], "")
    powers = {"at the Tx antenna": setup["antenna_power_dbm"], "at the analyzer": setup["source_power_dbm"]}
    averages = _value(setup["averages"], " averages") if (setup["averages"] or 1) > 1 else ""
    if_bandwidth = setup["if_bandwidth_hz"]
    return {
        "Analyzer": _listed([analyzer, extenders and f"frequency extenders ×{extenders}"], "; "),
        "Positioners": _listed([*dict.fromkeys(instruments.values())], "; "),
        "Band": recording["sweep"],
        "IF bandwidth": _listed([format_frequency(if_bandwidth) if if_bandwidth else "", averages]),
        "Power": _listed([_value(dbm, f" dBm {where}") for where, dbm in powers.items()], " and "),
        **{f"{end.title()} antenna": _antenna(setup[f"{end}_antenna"]) for end in ENDS},
        "Scan": _listed([*map(_axis, setup["scan"])], "; "),
    }


def _antenna(antenna: Mapping[str, Any]) -> str:
    gain, width = _value(antenna["gain_dbi"], " dBi", ".3g"), _value(antenna["beamwidth_deg"], "°", ".3g")
    of_gain = _value(antenna.get("gain_uncertainty_db"), " dB", ".2g")
    traits = [
        gain
        and f"a gain of {gain}" + f" (measured, with a standard uncertainty of {of_gain})" * bool(of_gain),
        "an omnidirectional pattern" if antenna["omni"] else width and f"a beamwidth of {width}",
        "a tabulated pattern" * antenna["has_cuts"],
    ]
    *first, last = [*filter(None, traits)] or [""]
    return " and ".join(filter(None, [", ".join(first), last]))


def _axis(axis: Mapping[str, Any]) -> str:
    name, unit = axis["name"].replace("_", " "), {"deg": "°", "": ""}.get(axis["unit"], f" {axis['unit']}")
    name = name.capitalize() if name.startswith(("tx ", "rx ")) else name
    first, last = (_value(axis[end], unit, ".4g") for end in ("from", "to"))
    return f"{name} from {first} to {last} ({axis['values']} values)"


def _history(recordings: Sequence[Description]) -> dict[str, str]:
    setups = [each["setup"] for each in recordings]
    made = {each["time_s"]: each["distance_m"] for setup in setups for each in setup["calibrations"]}
    method = setups[0]["calibration_method"]
    distances = _listed([_value(each, " m") for each in dict.fromkeys(made.values())], " and ")
    calibration = _listed([_CALIBRATIONS.get(method, method), distances], " at ")
    drift = ""
    if visits := sum(setup["drift_visits"] for setup in setups):
        level_db, phase_deg = (max(setup[key] or 0 for setup in setups) for key in ("drift_db", "drift_deg"))
        drift = f"up to {level_db:.2f} dB and {phase_deg:.1f}°"
        if round(added_db := max(setup["drift_added_up_db"] for setup in setups), 2) > round(level_db, 2):
            drift += f" within a series of visits to a reference pose, and {added_db:.2f} dB over all series"
        else:
            drift += f" in {visits} visits to a reference pose"
        drift += (
            "; it was corrected"
            if setups[0]["drift_corrected"]
            else "; it is not corrected, but counts in the intervals"
        )
    times = [
        setup[key] for setup in setups for key in ("start_time_s", "end_time_s") if setup[key] is not None
    ]
    dates = [f"{datetime.fromtimestamp(pick(times), UTC):%Y-%m-%d %H:%M}" for pick in (min, max) if times]
    return {
        "Calibration": calibration + f", {len(made)} times" * (len(made) > 1),
        "Drift": drift,
        "Dates": " to ".join(dict.fromkeys(dates)) + " UTC" * bool(dates),
    }


def _measured(recordings: Sequence[Description], stated: Mapping[str, str]) -> Iterator[str]:
    """The sentences on one set-up. What it does not record is named, for the author to fill in."""
    setup, simulated = recordings[0]["setup"], recordings[0]["simulated"]
    model = " ".join(setup["instruments"].get("analyzer", "").split(",")[:2])
    if simulated:
        yield "These data were simulated, and so were the instruments that are named here."
    with_analyzer = f" with a network analyzer ({model})" * bool(model)
    with_analyzer += " and frequency extenders" * bool(model and setup["rf_multiplier"])
    yield f"S21 was swept from {stated['Band'].replace(', ', ' in ')}{with_analyzer}."
    forms = {
        "IF bandwidth": "The IF bandwidth was {}.",
        "Power": "The power was {}.",
        "Tx antenna": "The Tx antenna had {}.",
        "Rx antenna": "The Rx antenna had {}.",
        "Scan": "The scan covered {}.",
        "Calibration": "The sweeps were calibrated {}.",
        "Drift": "The drift was {}.",
        "Dates": "The recording dates from {}.",
    }
    if stated["Tx antenna"] == stated["Rx antenna"]:
        forms |= {"Tx antenna": "Both antennas had {}.", "Rx antenna": ""}
    if setup["calibration_method"] == "none":
        forms["Calibration"] = "No calibration was applied beyond the analyzer's own."
    yield from (form.format(stated[item]) for item, form in forms.items() if form and stated[item])
    if missing := [item for item, text in stated.items() if not text and item not in ("Positioners", "Scan")]:
        words = (item if item[1].isupper() or item[1] == "x" else item.lower() for item in missing)
        yield f"[Not recorded: {', '.join(words)}.]"


def _analysis(summary: Mapping[str, Any]) -> dict[str, str]:
    settings, gate_s = summary["settings"], summary["settings"]["gate_s"]
    thresholds = [
        f"under {settings['threshold_db']:g} dB over the noise floor",
        _value(settings["dynamic_range_db"], " dB or more under a link's peak"),
        "" if gate_s is None else f"later than {gate_s * 1e9:g} ns",
    ]
    setups = [each["setup"] for each in summary["recordings"]]
    measured = any(each[f"{end}_antenna"].get("gain_uncertainty_db") for each in setups for end in ENDS)
    stated = {
        "Calibration": _value(settings["calibration_uncertainty_db"], " dB"),
        "Antenna gain": _value(settings["gain_uncertainty_db"], " dB for each antenna")
        or "as measured, where the antenna's row gives one" * measured,
    }
    distance = (
        _value(settings["distance_uncertainty_m"], " m") or "from the direct paths' delays, where they show"
    )
    most = settings["max_paths"]
    return {
        "Window": f"{settings['window'].title()}, zero-padded at least {settings['padding']} times",
        "Bins set to zero": _listed(thresholds, ", or "),
        "Paths": f"up to {most} for each link, by CLEAN" if most else "not extracted",
        **{f"{name} uncertainty": text or "not stated" for name, text in stated.items()},
        "Distance uncertainty": distance,
        "Software": f"thzsounder {summary['versions']['thzsounder']}",
    }


def _analysed(results: Results, stated: Mapping[str, str]) -> Iterator[str]:
    settings = results.summary["settings"]
    yield f"The data were analysed with {stated['Software']}."
    if results.links["peak_delay_ns"].notna().any():
        yield f"Delay profiles were computed with a {settings['window'].title()} window."
        yield f"Bins {stated['Bins set to zero']} were set to zero."
        yield "Omni and max-dir values follow Gomez-Ponce et al. (2022)."
    if len(results.paths):
        yield f"Paths were extracted, {stated['Paths']}."
    yield scanned_part(results.links)
    yield "Intervals are at 95 %, and combine their parts as the GUM (JCGM 100:2008) does."
    parts = {
        "calibration": "the calibration",
        "antenna gains": "the antenna gains",
        "the other antenna's gain": "one antenna's gain",
        "distance": "the distances",
    }
    unstated = set()
    for name, column in (
        ("uncertainty", "standard_uncertainty_db"),
        ("fit_uncertainty", "standard_uncertainty"),
    ):
        if (table := results.tables.get(name)) is not None:
            unstated |= {*table["part"][table[column].isna()]}
    if left_out := [words for part, words in parts.items() if part in unstated]:
        yield f"They leave out the uncertainty of {' and of '.join(left_out)}, which was not stated."
