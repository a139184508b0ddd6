"""The PNA's command tree, which the `*_commands` modules fill, and how it words its replies."""

from thzsounder.simulators.analyzers.pna.instrument import Pna
from thzsounder.simulators.scpi import tree
from thzsounder.simulators.scpi.common_commands import add_common_commands

_ERRORS = {
    101: "Window number not found",
    103: "CALC measurement selection set to none",
    104: "Duplicate measurement name",
    106: "Requested measurement not found",
    110: "Duplicate trace number",
    115: "State not loaded",
    143: "Phase lock lost",
    163: "Cal set not found",
    168: "No valid calibration",
    268: "Source unleveled",
    332: "Receiver overload",
}


class Call(tree.Call[Pna]):
    @property
    def pna(self) -> Pna:
        return self.instrument


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def show(number: float) -> str:
    """
    >>> show(123e6), show(201)
    ('+1.23000000000E+008', '+201')
    """
    if isinstance(number, int):
        return f"{number:+d}"
    mantissa, exponent = f"{number:+.11E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


TREE = tree.Tree(Call, show, _ERRORS)
add_common_commands(TREE)
command, setting = TREE.command, TREE.setting
Reply = tree.Reply
