"""Do what a page of the manual tells its reader to, in the current folder.

Blocks marked `python` run, and so do the commands in blocks marked `sh`. A `toml` block whose first line is
a comment with a file name is saved under that name.
"""

import re
import shlex
from pathlib import Path
from unittest import mock

from thzsounder.cli.main import main


def steps(page: Path) -> list[tuple[str, str]]:
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [
        (kind, text)
        for kind, text in blocks
        if kind in ("python", "sh") or (kind == "toml" and re.match(r"# \S+\.toml\n", text))
    ]


def command(line: str) -> None:
    program, *words = shlex.split(line, comments=True)
    assert program == "thzsounder", line
    # The viewer opens no browser, and ends as if by Ctrl-C.
    with mock.patch("webbrowser.open"), mock.patch("thzsounder.cli.view.time") as clock:
        clock.sleep.side_effect = KeyboardInterrupt
        try:
            main(words)
        except SystemExit as ended:
            assert not ended.code, line


def follow(page: Path) -> dict[str, object]:
    """Gives the variables that the page's Python has set."""
    names: dict[str, object] = {"__name__": "example"}
    for kind, text in steps(page):
        if kind == "toml":
            Path(text.split()[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in text.splitlines():
                command(line)
    return names
