"""A link's analysis, from top to bottom. Each step is a plain function, which gives a frozen value."""

from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.array import estimate as arrays
from thzsounder.analysis.link.artifacts.removal import remove_artifacts
from thzsounder.analysis.link.beam import find_beams
from thzsounder.analysis.link.detection import detect_signal
from thzsounder.analysis.link.isotropic.band import edge_noise_ratio
from thzsounder.analysis.link.isotropic.estimate import isotropic_values, no_isotropic_values, skipped_power
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.paths.estimate import horn_paths
from thzsounder.analysis.link.polarization.combine import combine_polarizations
from thzsounder.analysis.link.profiles import angular_delay_power, angular_power
from thzsounder.analysis.link.responses import impulse_responses, no_responses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.analysis.link.sweeps import UsableSweeps, usable_sweeps
from thzsounder.analysis.link.tables import LinkResult, tabulate
from thzsounder.analysis.link.thresholded import threshold_profiles


def analyze_link(link_sweeps: LinkSweeps, s21: np.ndarray, settings: LinkSettings) -> LinkResult:
    """Every delay, angle and path result of a link. `s21` is what `link_sweeps.read()` gave.

    `columns.py` says which of the values below each column of the tables is made from.
    """
    pairs = [
        usable_sweeps(pair, s21[rows], settings.keep_overloaded)
        for pair, rows in link_sweeps.by_polarization()
    ]
    first, *others = (analyze_pair(sweeps, settings) for sweeps in pairs)
    return tabulate(link_sweeps, combine_polarizations(first, others) if others else first)


def analyze_pair(sweeps: UsableSweeps, settings: LinkSettings) -> LinkAnalysis:
    """The steps for one pair of polarisations, which for most links is the only one."""
    array = arrays.virtual_array(sweeps) if sweeps.link.is_array and len(sweeps.s21) else None
    link = LinkAnalysis(sweeps, settings, array)
    if sweeps.why_no_delays or not len(sweeps.s21):
        return _from_magnitudes(replace(link, responses=no_responses(sweeps)))

    responses = impulse_responses(sweeps, settings)
    edge_noise = edge_noise_ratio(responses)
    signal = detect_signal(responses, settings)
    cleaned = remove_artifacts(responses, signal, settings)
    link = replace(link, responses=responses, edge_noise=edge_noise, signal=signal, cleaned=cleaned)
    if isinstance(signal, Unavailable):
        return link

    # Omni and max-dir come from the sweeps as measured. Isotropic values and paths come from the cleaned
    # ones.
    if isinstance(array, arrays.VirtualArray):
        beamformed = arrays.beamform(array, cleaned, responses.max_pdp.max(), signal, settings)
        signal = arrays.with_beam_delays(signal, beamformed)
        profiles = threshold_profiles(responses, signal, settings, edge_noise)
        power = arrays.array_power(beamformed, sweeps, signal, profiles, settings, edge_noise)
        isotropic = arrays.array_isotropic(beamformed, cleaned, settings, edge_noise)
        paths = arrays.array_paths(beamformed, isotropic, responses.transform.bins_per_path, settings)
        link = replace(link, signal=signal, beamformed=beamformed)
    else:
        profiles = threshold_profiles(responses, signal, settings, edge_noise)
        isotropic = isotropic_values(cleaned, settings, edge_noise)
        power = angular_delay_power(
            sweeps, signal, sweeps.scan, profiles, skipped_power(isotropic, responses)
        )
        paths = horn_paths(cleaned, isotropic, settings) if array is None else array
    return replace(link, beams=signal.beams, profiles=profiles, power=power, isotropic=isotropic, paths=paths)


def _from_magnitudes(link: LinkAnalysis) -> LinkAnalysis:
    """With no delays, each sweep's mean power still gives the beams and the angular spectra."""
    sweeps, scan = link.sweeps, link.sweeps.scan
    if not sweeps.power.any():
        return replace(link, power=Unavailable("every value is zero")) if len(sweeps.power) else link
    beams = find_beams(scan, sweeps.link.antennas, sweeps.power[None], np.array([False]), np.zeros(1))
    pair_power = np.bincount(scan.pair, sweeps.power * scan.weights)
    power = angular_power(sweeps, beams, scan, pair_power, int(np.argmax(sweeps.power)))
    return replace(link, beams=beams, power=power, isotropic=no_isotropic_values(sweeps.why_no_delays))
