"""The time to print the help, against the time to import numpy."""

import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from _common import best_times, print_row

if __name__ == "__main__":
    program = shutil.which("thzsounder", path=Path(sys.executable).parent) or "thzsounder"
    commands = {"help": [program, "--help"], "numpy": [sys.executable, "-c", "import numpy"]}
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds = best_times({name: partial(run, command) for name, command in commands.items()}, 15)
    print_row("thzsounder --help / import numpy", seconds["help"], seconds["numpy"], most=2)
