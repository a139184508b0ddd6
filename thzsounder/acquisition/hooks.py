"""A lab's own code around a run: Python callbacks, and the commands that a config names."""

import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.keeping import Sweep
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.pose import Link, Pose

HOOK_FAILED = Code(
    "hook-failed",
    cause="The command or function that was to tell of a run's end, or of a fault, failed or took too long.",
    cure="Try it by itself, and then with a simulated run. The recording is not affected.",
)
_LONGEST_MESSAGE = 2000


@dataclass(frozen=True)
class Callbacks:
    """As `run` describes them."""

    before_link: Callable[[Link], object] | None = None
    after_link: Callable[[Link], object] | None = None
    before_sweep: Callable[[Pose], object] | None = None
    after_sweep: Callable[[Sweep], object] | None = None
    on_end: Callable[[Any], object] | None = None
    on_fault: Callable[[BaseException], object] | None = None

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not (function is None or callable(function)):
                raise InputError(f"{name} is {function!r}. Give the function itself, and not its result.")

    def tell(self, name: str, news: object) -> None:
        """Call `on_end` or `on_fault`. Its own error must not hide what it was told."""
        try:
            if function := getattr(self, name):
                function(news)
        except Exception as error:
            warn(HOOK_FAILED(f"{name} raised {error!r}."))


@dataclass(frozen=True)
class Commands:
    """Runs the config's `[hooks]`, in its folder and with no shell. The news is in their environment."""

    setup: Setup
    recording: Path | None
    simulated: bool

    def ended(self, error: BaseException | None) -> None:
        if error is None:
            self._run("on_end", "end", "The measurement is complete.")
        else:
            self._run("on_fault", "fault", str(error) or type(error).__name__)

    def waiting(self, message: str) -> None:
        """A bench that waits for a person at night is as good as stopped."""
        self._run("on_fault", "waiting", message)

    def _run(self, key: str, event: str, message: str) -> None:
        hooks = self.setup.config.hooks
        if not (command := getattr(hooks, key)):
            return
        news = {
            "THZSOUNDER_EVENT": event,
            "THZSOUNDER_MESSAGE": message.replace("\0", " ")[:_LONGEST_MESSAGE],
            "THZSOUNDER_RECORDING": str(self.recording.absolute()) if self.recording else "",
            "THZSOUNDER_SIMULATED": str(int(self.simulated)),
        }
        try:
            subprocess.run(
                command,
                cwd=self.setup.path.parent,
                env=os.environ | news,
                stdin=subprocess.DEVNULL,
                timeout=hooks.timeout_s,
                check=True,
            )
        except (OSError, subprocess.SubprocessError) as error:
            warn(HOOK_FAILED(f"The command in hooks.{key} failed: {error}"))
