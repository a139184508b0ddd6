"""The public `MultiuserStudy`."""

from dataclasses import dataclass

from thzsounder._objects import public
from thzsounder.analysis.multiuser import study


@dataclass(frozen=True, eq=False)
@public
class MultiuserStudy(study.MultiuserStudy):
    def _repr_html_(self) -> str:
        from thzsounder.report import notebook

        return notebook.multiuser_html(self)
