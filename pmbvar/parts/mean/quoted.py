"""Between a long-run mean as people quote it, and the mean of the series that is modelled."""

from typing import NamedTuple

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.meaning import restored
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.transforms import LEVEL, SourceFinder, remembered
from pmbvar.errors import SpecError

_OWN_UNITS = "To give the means in the data's own units, set quoted=False."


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


def as_it_stands(design: Design, name: str) -> Quoting:
    """A quarterly series' figure is made from its months, which are what is modelled."""
    rule = design.quarterly.get(name)
    return Quoting("as it stands", 1 / WEIGHTS[rule].sum() if rule else 1.0)


def quoting_of(design: Design, name: str) -> Quoting:
    """A series that the table remembers as growth is quoted in percent a year."""
    index, known = design.data.index, remembered(design.memory)
    source = SourceFinder(known, index).find(name, design.data[name])
    if not source and name in known and known[name].recipe != LEVEL:
        raise SpecError(
            f"{name!r} was changed after it was transformed, so the units of its steady state are "
            f"in doubt. Change its levels and then transform them. {_OWN_UNITS}"
        )
    step, differences, multiple, every = source.recipe if source else LEVEL
    multiple *= as_it_stands(design, name).multiple
    meaning = restored(source.meaning) if source and source.meaning else None
    if not differences:
        return Quoting("level" if step == "log" else "as it stands", multiple)
    if (step, differences) != ("log", 1) or (meaning and meaning.chosen and not meaning.as_growth):
        raise SpecError(
            f"{name!r} is modelled as changes in the figure that people quote, so that figure has "
            f"no steady state. Model its level (--transform {name}=level), or leave it out of "
            f"SteadyState. {_OWN_UNITS}"
        )
    a_year = 1 if calendar.frequency(index) == "undated" else calendar.rows_a_year(index) / every
    return Quoting("growth", multiple / a_year)
