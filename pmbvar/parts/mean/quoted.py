"""Between a long-run mean as people quote it, and the mean of the series that is modelled."""

from typing import NamedTuple

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.meaning import restored
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.transforms import LEVEL, SourceFinder, remembered
from pmbvar.errors import SpecError


class Quoting(NamedTuple):
    """The modelled mean is `multiple` times the quoted figure, or times the logarithm of it."""

    kind: str  # "as it stands", "level" for a series in logarithms, or "growth"
    multiple: float

    @property
    def unit(self) -> str:
        return "% a year" if self.kind == "growth" else ""

    def modelled(self, name: str, mean: float, sd: float) -> tuple[float, float]:
        if self.kind == "as it stands":
            return self.multiple * mean, self.multiple * sd
        gross, sd = (1 + mean / 100, sd / 100) if self.kind == "growth" else (mean, sd)
        if gross <= 0:
            raise SpecError(f"{name!r} is in logarithms, so its steady state cannot be {mean:g}.")
        return self.multiple * np.log(gross), self.multiple * sd / gross

    def quoted(self, values: np.ndarray) -> np.ndarray:
        values = values / self.multiple
        if self.kind == "as it stands":
            return values
        return 100 * np.expm1(values) if self.kind == "growth" else np.exp(values)


def quoting_of(design: Design, name: str) -> Quoting:
    """A series that the table remembers as growth is quoted in percent a year."""
    index, series = design.data.index, design.data[name]
    source = SourceFinder(remembered(design.memory), index).find(name, series)
    step, differences, multiple, every = source.recipe if source else LEVEL
    multiple /= WEIGHTS[design.quarterly[name]].sum() if name in design.quarterly else 1
    meaning = restored(source.meaning) if source and source.meaning else None
    if not differences:
        return Quoting("level" if step == "log" else "as it stands", multiple)
    if (step, differences) != ("log", 1) or (meaning and meaning.chosen and not meaning.as_growth):
        raise SpecError(
            f"{name!r} is modelled as changes in the figure that people quote, so that figure has "
            f"no steady state. Model its level (--transform {name}=level), or leave it out of "
            "SteadyState."
        )
    a_year = 1 if calendar.frequency(index) == "undated" else calendar.rows_a_year(index) / every
    return Quoting("growth", multiple / a_year)
