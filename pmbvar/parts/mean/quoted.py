"""Between a long-run mean as people quote it, and the mean of the series that is modelled."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.meaning import restored
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.transforms import LEVEL, SourceFinder, remembered
from pmbvar.errors import SpecError
from pmbvar.runtime.alerts import warn_unless_muted
from pmbvar.settings.values import FrozenMap, positive

_IMPLAUSIBLE = 5  # sds of a series, between its sample mean and its prior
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
            raise SpecError(f"{name!r} is in logarithms, so its long-run mean cannot be {mean:g}.")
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


def quoting_of(design: Design, name: str, noun: str, part: str) -> Quoting:
    """A series that the table remembers as growth is quoted in percent a year."""
    index, known = design.data.index, remembered(design.memory)
    source = SourceFinder(known, index).find(name, design.data[name])
    if not source and name in known and known[name].recipe != LEVEL:
        raise SpecError(
            f"{name!r} was changed after it was transformed, so the units of its {noun} are "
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
            f"no {noun}. Model its level (--transform {name}=level), or leave it out of "
            f"{part}. {_OWN_UNITS}"
        )
    a_year = 1 if calendar.frequency(index) == "undated" else calendar.rows_a_year(index) / every
    return Quoting("growth", multiple / a_year)


def checked_pairs(name: str, value: object, check_mean: Callable[[str, object], Any]) -> FrozenMap:
    example = '{"inflation": (2, 0.25)}'
    if not isinstance(value, Mapping):
        raise SpecError(
            f"{name} must map series to a mean and an sd, as in {example}, not {value!r}."
        )
    checked = {}
    for series, pair in value.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise SpecError(
                f"{name}[{series!r}] must be a mean and an sd, as in {example}, not {pair!r}."
            )
        place = f"of {name}[{series!r}]"
        checked[str(series)] = (
            check_mean(f"The mean {place}", pair[0]),
            positive(f"The sd {place}", pair[1]),
        )
    return FrozenMap(checked)


class Quoter:
    """For one series' long-run mean, which is the `noun` of a `part`."""

    def __init__(self, design: Design, name: str, quoted: bool, noun: str, part: str) -> None:
        self._design, self._name, self._quoted, self._noun = design, name, quoted, noun
        self.quoting = (
            quoting_of(design, name, noun, part) if quoted else as_it_stands(design, name)
        )

    def in_data_units(self, mean: float, sd: float) -> tuple[float, float]:
        mean, sd = self.quoting.modelled(self._name, mean, sd)
        each = as_it_stands(self._design, self._name).multiple
        return mean / each, sd / each

    def warn_of_units(self, given: float) -> None:
        design, quoting, at = self._design, self.quoting, self._design.series.index(self._name)
        mean, usual = quoting.modelled(self._name, given, 1.0)[0], design.scales.mean[at]
        doubt = f"The {self._noun} of {self._name!r} is given as {given:g}{quoting.unit}, far from"
        doubt += f" its sample mean of {quoting.quoted(usual):.3g}."
        if abs(mean - usual) > _IMPLAUSIBLE * design.sd[at]:
            warn_unless_muted(f"{doubt} Check its units.")
        elif self._quoted and not design.memory and _looks_annual(design, at, mean):
            warn_unless_muted(
                f"{doubt} It is taken in the data's units, since the table remembers no "
                "transformation. If that is meant, set quoted=False."
            )

    def interval(self, draws: np.ndarray) -> str:
        figures = self.quoting.quoted(np.quantile(draws, [0.05, 0.5, 0.95]))
        low, middle, high = (f"{x:,.0f}" if abs(x) >= 100 else f"{x:.3g}" for x in figures)
        return f"{middle}{self.quoting.unit}, with a 90% interval of {low} to {high}"


def _looks_annual(design: Design, at: int, mean: float) -> bool:
    """Whether it would suit the series far better as a rate for the year than for a period."""
    if calendar.frequency(design.data.index) == "undated":
        return False
    count = calendar.rows_a_year(design.data.index)
    gaps = np.abs([mean, mean / count] - design.scales.mean[at]) / design.sd[at]
    return bool(gaps[0] > 1 and gaps[1] < 0.5)
