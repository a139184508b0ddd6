"""The command tree, which the `*_commands` modules fill, and how replies are worded."""

from collections.abc import Callable
from typing import Any

from thzsounder.simulators.analyzers.rohde_schwarz.instrument import Vna
from thzsounder.simulators.analyzers.rohde_schwarz.state import Port, Trace
from thzsounder.simulators.scpi import tree
from thzsounder.simulators.scpi.common_commands import add_common_commands
from thzsounder.simulators.scpi.syntax import ScpiError

_LONGEST_CAUSE = 60
Reply = tree.Reply


class Call(tree.Call[Vna]):
    @property
    def vna(self) -> Vna:
        return self.instrument

    def only_on(self, *families: str) -> None:
        if self.vna.model.family not in families:
            raise ScpiError(-113)

    def port(self) -> Port:
        ports = self.vna.channel(self.channel).ports
        if self.numbers[0] not in ports:
            raise ScpiError(-114)
        return ports[self.numbers[0]]

    def trace(self) -> Trace:
        state = self.vna.state
        if state.selected not in state.traces:
            raise ScpiError(-221)
        return state.traces[state.selected]


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def show(number: float) -> str:
    """
    >>> show(8e9), show(201), show(-1.5e-9)
    ('8000000000', '201', '-1.5E-09')
    """
    return f"{number:.15G}"


TREE = tree.Tree(Call, show, {-151: "Invalid string data", -256: "File name not found"})
command, setting = TREE.command, TREE.setting


def flags(of: Callable[[Call], Any], **specs: str) -> None:
    """Register switches that leave the stimulus alone, by their attributes."""
    for name, spec in specs.items():
        setting(spec, name, Call.flag, of=of, stimulus=False)


@command("SYSTem:ERRor[:NEXT]?")
def _next_error(call: Call) -> str:
    """The offending command follows, with its line feed."""
    if not (errors := call.vna.status.errors):
        return '0,"No error"'
    code, cause = errors.popleft()
    cause = cause[:_LONGEST_CAUSE] + "..." if len(cause) > _LONGEST_CAUSE else cause + "\n"
    text = f"{TREE.error_texts[code]};{cause}".replace('"', '""')
    return f'{code},"{text}"'


@command("FORMat[:DATA]!")
def _data_format(call: Call) -> Reply:
    if call.query:
        return call.vna.data_format
    ascii_ = call.choice("ASCii", "REAL") == "ASC"
    bits = "0" if ascii_ else call.text(1) if len(call.arguments) > 1 else "32"
    if bits not in ("0", "32", "64") or (bits == "0") != ascii_:
        raise ScpiError(-224)
    call.vna.data_format = f"{'ASC' if ascii_ else 'REAL'},{bits}"
    return None


# The first command that matches is taken, so those above stand in for their common forms.
add_common_commands(TREE)
