import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.jobs.nights import imported

pytestmark = [pytest.mark.trial, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]
TRIAL = Path(__file__).parents[2] / "benchmarks" / "failing_disk.py"


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_failing_disk_gives_one_line_and_harms_no_file():
    commands = [
        "run",
        "run --resume",
        "run --retake",
        "calibrate",
        "import",
        "amend",
        "export .nc",
    ]
    ended = subprocess.run(
        [sys.executable, TRIAL, "--first=2", "--later=2", *commands], capture_output=True, text=True
    )
    assert ended.returncode == 0 and ended.stdout.count("failed at 4") == len(commands), (
        ended.stdout + ended.stderr
    )


def test_the_process_also_ends_well(out):
    """A file that HDF5 has failed to close would crash it at the exit of the interpreter."""
    script = 'ulimit -f 40; exec "$0" -m thzsounder import "$1" --out "$1.new"'
    ended = subprocess.run(
        ["sh", "-c", script, sys.executable, imported(out)], capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (1, f"Error: Cannot write {out}.new: File too large.\n")
    assert [*out.parent.iterdir()] == [out]
