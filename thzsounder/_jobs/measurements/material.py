"""The `material` job."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from thzsounder._jobs.measurements import folder
from thzsounder._jobs.measurements.inputs import Inputs, Quantity, Source, quantity, stated, stored_settings
from thzsounder.analysis.bench.sweeps import SweepSet, check_same_band, link_names, sweep_set
from thzsounder.analysis.material.measure import MaterialMeasurement, measure_material
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.traces import INCIDENCE, Traces, ratios
from thzsounder.core.errors import InputError
from thzsounder.core.measurement import EMPTY, PLATE, REFLECTION, SAMPLE, link_role
from thzsounder.core.recording import Recording

_TABLES = {"material": "table"} | {e: e for e in ("p2040", "comparison", "reflection", "sweeps", "budget")}
Named = tuple[str, Recording]


def material(
    recording: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    thickness: Quantity | None = None,
    reference: Source | None = None,
    plate: Source | None = None,
    reflection: Source | None = None,
    at_faces: bool = False,
    incidence: Quantity | None = None,
    polarization: str | None = None,
    permittivity_near: float | None = None,
    gate: Quantity | None = None,
    thickness_uncertainty: Quantity | None = None,
    level_uncertainty: Quantity | None = None,
    phase_uncertainty: Quantity | None = None,
    name: str | None = None,
    figure_formats: Sequence[str] = (),
) -> MaterialMeasurement:
    """A flat sample's permittivity and loss, from its transmission, its reflection, or both.

    A recording whose links are named "empty", "sample", "plate" and "reflection", as the presets' are, needs
    no option but the thickness, which its config may state. A quantity is text with a unit, such as "3 mm",
    or a number in m, s, dB or degrees.

    Args:
        recording: The sample's sweeps: a recording, its file, or one file that `import_sweeps` reads with no
            options. A coordinate `incidence_deg` gives each sweep its angle.
        out: A folder for the tables, the figures and the report.
        thickness: The sample's. Without it, a reflection is that of a wall whose back face does not show.
        reference: The sweeps of the empty holder, which make `recording` a transmission. It is a recording, a
            file, or the name of a link of `recording`.
        plate: Those of a metal plate in the sample's place. Alone, they make `recording` a reflection.
        reflection: The sample's reflection, beside its transmission. Without it, that is the S11 of
            `recording`.
        at_faces: S21 was calibrated at the sample's faces, so it needs no reference.
        incidence: The angle from the normal, for sweeps that state none. By default 0°. Beside a transmission
            it is that of the reflection alone.
        polarization: "TE" or "TM", for oblique sweeps that state none by their link's name or their roll.
        permittivity_near: Of several permittivities that fit as well, take the one nearest to this.
        gate: How long after the reference's arrival the gate closes. By default, after the slab's own echoes.
        thickness_uncertainty: The standard uncertainty of the thickness. By default 0.02 mm.
        level_uncertainty: That of the drift in level between the sample and its reference. By default 0.05
            dB.
        phase_uncertainty: That of the drift in phase. By default 4°.
        name: The material's, for the report and `p2040.csv`.
        figure_formats: "pdf" or "svg", to be written beside each PNG.

    Example:
        >>> frequency_hz = np.linspace(140e9, 220e9, 401)
        >>> air = np.exp(-2j * np.pi * frequency_hz / 299_792_458 * 0.005)
        >>> once = np.exp(-2j * np.pi * frequency_hz / 299_792_458 * 0.005 * (2 - 0.02j))
        >>> empty = Recording.from_arrays(frequency_hz, air)
        >>> sample = Recording.from_arrays(frequency_hz, (8 / 9) * once / (1 - once**2 / 9))
        >>> measured = thzsounder.material(sample, reference=empty, thickness="5 mm")
        >>> measured.table[["permittivity", "loss_tangent"]].median().round(2).tolist()
        [4.0, 0.02]
    """
    formats, files = folder.figure_formats_of(figure_formats), folder.own_files(out, "material", _TABLES)
    inputs = Inputs()
    label, opened = main = inputs.open(recording, "sample")
    stored = stored_settings(opened, "material", label)
    given = stated(
        thickness_m=quantity(thickness, "length"),
        thickness_uncertainty_m=quantity(thickness_uncertainty, "length"),
        level_uncertainty_db=quantity(level_uncertainty, "ratio"),
        phase_uncertainty_deg=quantity(phase_uncertainty, "angle"),
        incidence_deg=quantity(incidence, "angle"),
        polarization=polarization and polarization.upper(),
        permittivity_near=permittivity_near,
        gate_s=quantity(gate, "time"),
    )
    of_config = stated(**{key: stored.get(key) for key in ("thickness_m", "thickness_uncertainty_m")})
    settings = MaterialSettings(**of_config | given)
    passed, reflected = _sweeps(inputs, main, reference, plate, reflection, at_faces)
    raw = _traces(passed, reflected, settings)
    own_name = name or stored.get("name") or (Path(label).stem if label != "the sample" else "sample")
    found = measure_material(raw, settings, str(own_name))
    sets = [each for pair in (passed, reflected) for each in pair or () if each]
    summary = found.summary | {
        "warnings": [*(w for e in sets for w in e.warnings), *found.summary["warnings"]]
    }
    found = replace(
        found,
        summary=folder.whole_summary(
            summary | {"at_faces": at_faces}, inputs, settings, is_relative=not at_faces
        ),
    )
    if files is None:
        return found
    from thzsounder.report.material_page import material_report

    tables = {table: getattr(found, attribute) for table, attribute in _TABLES.items()}
    path = folder.write_folder(
        files, "material", tables, found.summary, lambda: material_report(found, formats)
    )
    return replace(found, report=path)


def _by_role(named: Named, role: str) -> SweepSet | None:
    label, recording = named
    links = [each for each in link_names(recording) if link_role(each) == role]
    return sweep_set(recording, label, links) if links else None


def _the_rest(named: Named, taken: Sequence[object]) -> SweepSet:
    """The sample's sweeps, where no link is named as such."""
    label, recording = named
    links = [e for e in link_names(recording) if e not in taken and link_role(e) not in (EMPTY, PLATE)]
    if len({re.sub(r"(?i)(?<![a-z])t[em](?![a-z])", "", each) for each in links}) > 1 or not links:
        raise InputError(
            f"{label} has the links {', '.join(link_names(recording)[:10])}, and one sample is measured at "
            f"a time. Import that one's sweeps with --link {SAMPLE}."
        )
    return sweep_set(recording, label, links)


def _sweeps(
    inputs: Inputs,
    main: Named,
    reference: Source | None,
    plate: Source | None,
    reflection: Source | None,
    at_faces: bool,
) -> tuple[tuple[SweepSet, SweepSet | None] | None, tuple[SweepSet, SweepSet] | None]:
    """The sample with its empty holder, and its reflection with its plate. One of the two may be `None`."""
    if at_faces and reference is not None:
        raise InputError("--at-faces is for sweeps that need no reference. Leave it out, or --reference.")
    taken = [each for each in (reference, plate, reflection) if isinstance(each, str)]
    is_link = reflection in link_names(main[1]) if isinstance(reflection, str) else False
    other = main if reflection is None or is_link else inputs.open(reflection, "reflection")
    empty = inputs.sweeps(reference, "empty holder", main) if reference is not None else None
    empty = None if at_faces else empty or _by_role(main, EMPTY)
    metal = inputs.sweeps(plate, "plate", other) if plate is not None else _by_role(other, PLATE)
    if not (empty or metal or at_faces):
        raise InputError(
            f"{main[0]} needs something to be compared with: --reference for the empty holder, or --plate "
            "for a metal plate. If it was calibrated at the sample's faces, give --at-faces."
        )
    if reflection is not None and not metal:
        raise InputError("--reflection needs --plate, the sweeps of a metal plate in the same place.")
    passed = None
    if empty or at_faces:
        passed = _by_role(main, SAMPLE) or _the_rest(main, taken), empty
    elif reflection is not None and not is_link:
        raise InputError(f"Beside --reflection, {main[0]} is a transmission, and needs --reference.")
    if not metal:
        return passed, None
    mirrored = sweep_set(main[1], main[0], [str(reflection)]) if is_link else _by_role(other, REFLECTION)
    return passed, (mirrored or (passed[0] if passed and other is main else _the_rest(other, taken)), metal)


def _traces(
    passed: tuple[SweepSet, SweepSet | None] | None,
    reflected: tuple[SweepSet, SweepSet] | None,
    settings: MaterialSettings,
) -> list[Traces]:
    raw = []
    if passed:
        if math.isinf(settings.thickness_m):
            raise InputError("A transmission needs the sample's thickness, as in --thickness 3mm.")
        own = replace(settings, incidence_deg=None) if reflected else settings
        raw.append(ratios(*passed, own, is_reflection=False, parameter="S21"))
    if reflected:
        sample, metal = reflected
        if passed:
            check_same_band(passed[0], sample)
        is_same = bool(passed and passed[0] is sample)
        is_oblique = settings.incidence_deg or INCIDENCE in (
            each.name for each in sample.recording.coordinates
        )
        has_s11 = all("S11" in each.recording.parameters for each in reflected)
        if is_same and not has_s11:
            raise InputError(
                f"With a reference and a plate, the reflection is the S11 of {sample.name} and of "
                f"{metal.name}, but not both have one. If it was measured apart, give it with --reflection."
            )
        # A horn sees its own reflection only at normal incidence.
        parameter = "S11" if is_same or (has_s11 and not is_oblique) else "S21"
        raw.append(ratios(sample, metal, settings, is_reflection=True, parameter=parameter))
    return raw
