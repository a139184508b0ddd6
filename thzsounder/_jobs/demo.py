"""Two simulated campaigns, measured and analysed."""

import os
from pathlib import Path

from thzsounder._jobs.analyze.analyze import analyze
from thzsounder._jobs.analyze.result_folder import check_folder
from thzsounder._jobs.bench.init import init
from thzsounder._jobs.bench.run import run
from thzsounder._objects.results import Results
from thzsounder.acquisition.campaign import shipped_config
from thzsounder.storage.hdf5.reader import open_recording

_CAMPAIGNS = {"chamber": "demo-chamber", "d2d": "demo-d2d"}
_DRAWN_LINKS, _FITTED_SWEEPS = 4, 3


def demo(out: str | os.PathLike[str] = "demo", *, progress: bool = False) -> Results:
    """Run the 171-pose chamber scan and a small double-directional campaign on the simulated bench.

    Args:
        out: The folder for their configs, their recordings and all that `analyze` writes. Recordings that an
            earlier demo left there are finished and used again.
        progress: Show progress bars in the terminal.

    Example:
        >>> results = thzsounder.demo("demo")
        >>> results.report.name
        'report.html'
    """
    folder = Path(out)
    check_folder(folder)
    recordings = []
    for name, preset in _CAMPAIGNS.items():
        path = folder / f"{name}.h5"
        copy = path.with_suffix(".toml")
        if not copy.exists():
            init(preset, copy)
        config = copy if _was_made_from(path, copy) else shipped_config(preset)
        recordings.append(run(config, path, simulate=True, resume=path.exists(), progress=progress))
    return analyze(
        recordings, folder, drawn_links=_DRAWN_LINKS, fitted_sweeps=_FITTED_SWEEPS, progress=progress
    )


def _was_made_from(recording: Path, config: Path) -> bool:
    """The demo of an earlier release had other configs, and left them beside its recordings."""
    if not recording.exists():
        return False
    return open_recording(recording).config_text == config.read_text(encoding="utf-8", errors="replace")
