"""What the first part of a period says of the whole period's average."""

from collections.abc import Mapping

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.holes import Total
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.runtime.alerts import warn
from pmbvar.settings.values import number

type SoFar = Mapping[str, tuple[float, float]]  # by series: the average so far, and the share gone

# For a random walk with unit variance over a period, given the earlier periods' averages: the
# variance of its value at the start of the period, and of the period's average (Working 1960).
_START = 3**0.5 / 6
_AVERAGE = _START + 1 / 3
_SUSPECT = 8  # usual errors
_EXAMPLE = '{"rate": (4.3, 0.5)}'


def check_so_far(given: object, series: list[str]) -> dict[str, tuple[float, float]]:
    if not isinstance(given, Mapping | None):
        raise SpecError(f"so_far must be a mapping such as {_EXAMPLE}, not {given!r}.")
    require_known(given or {}, series, "series for so_far named", DataError)
    checked = {}
    for name, pair in (given or {}).items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise SpecError(
                f"so_far[{name!r}] must be the average so far and the share of the period that it "
                f"covers, as in {_EXAMPLE}, not {pair!r}."
            )
        value, share = (number(f"Each number in so_far[{name!r}]", one) for one in pair)
        if not 0 < share < 1:
            raise SpecError(
                f"The share in so_far[{name!r}] must lie between 0 and 1, not {share:g}. A whole "
                "period's value belongs in the data."
            )
        checked[name] = value, share
    return checked


def measurements(design: Design, so_far: SoFar) -> list[tuple[Total, float]]:
    """Of each series' next period, with their noise in sds of that series' one-step error.

    Within a period the series is taken to be a random walk. The surprise in a part's average is
    then a multiple of that in the whole one's, plus independent noise.
    """
    values, found = np.vstack([design.values, design.monthly(design.released)]), []
    for name, (value, share) in so_far.items():
        j = design.series.index(name)
        row = len(values) - int(design.unreleased[j])
        if name in design.quarterly or np.isnan(values[row - 1, j]):
            raise DataError(
                f"so_far cannot take {name!r}. It needs a series that has a value in every row, "
                "and whose last period is known."
            )
        mean, slope = design.scales.mean[j], min(design.scales.persistence[j], 1)
        expected = mean + slope * (values[row - 1, j] - mean)
        multiple = (_START + share / 2 - share**2 / 6) / _AVERAGE
        noise = np.sqrt((_START + share / 3) / _AVERAGE / multiple**2 - 1)
        if (sds := abs(value - expected) / design.ar_scale[j]) > _SUSPECT:
            warn(
                f"The value so far of {name!r} is {sds:.0f} usual errors from what its last period "
                "suggests. Check its units."
            )
        whole = expected + (value - expected) / multiple
        for limit in (one for one in design.limits if one.series == j):
            if limit.room(level := limit.to_levels(np.array([value]))[0]) < -1e-9 * design.sd[j]:
                raise DataError(
                    f"So far {name!r} is {level:.4g}, which is beyond its bound of "
                    f"{limit.bound:g}. Check the value, or give that series other bounds."
                )
            whole = limit.censored(np.array([whole]), 0.0)[0]
        found.append((Total(j, row, (1.0,), float(whole)), float(noise)))
    return found
