"""The keywords that choose a scheme, and the choice."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.identification import restrictions
from pmbvar.identification.instruments import Instruments
from pmbvar.identification.max_share import Horizons, MaxShare
from pmbvar.identification.recursive import Generalised, LongRun, Recursive
from pmbvar.identification.restrictions import Bounds, Narrative, Signs
from pmbvar.identification.scheme import MOST_HORIZON, Scheme
from pmbvar.runtime.alerts import warn_of_no_effect

type LongRunSigns = bool | Mapping[str, Mapping[str, int]]
type Proxies = Mapping[str, pd.Series]
type Shares = Mapping[str, Horizons]


class Assumptions(NamedTuple):
    """As in `Fit.irf`."""

    order: Sequence[str] | None = None
    generalised: bool = False
    signs: Signs | None = None
    sign_horizon: int = 0
    long_run: LongRunSigns = False
    bounds: Bounds | None = None
    narrative: Narrative | None = None
    instruments: Proxies | None = None
    max_share: Shares | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Assumptions":
        return cls(**{name: arguments[name] for name in cls._fields if name in arguments})

    def given(self) -> list[str]:
        """The keywords that differ from their defaults."""
        simple = (type(None), int, np.integer, np.bool_)
        return [
            name
            for name, value in self._asdict().items()
            if not isinstance(value, simple) or value != self._field_defaults[name]
        ]

    def scheme(self, design: Design) -> Scheme:
        flag("generalised", self.generalised)
        last = whole_number("sign_horizon", self.sign_horizon, 0, MOST_HORIZON)
        by_shock = isinstance(self.long_run, Mapping)
        if not by_shock and not isinstance(self.long_run, bool | np.bool_):
            raise SpecError(
                "long_run must be True, False, or signs and zeros by shock, as in "
                f'{{"demand": {{"{design.series[0]}": 0}}}}; not {self.long_run!r}.'
            )
        given = [name for name in self.given() if name != "sign_horizon"]
        restricting = {"signs", "bounds", "narrative", *["long_run"] * by_shock}
        families = restricting, {"order", *["long_run"] * (not by_shock)}
        if len(given) > 1 and not any(set(given) <= family for family in families):
            raise SpecError(
                f"Choose one scheme: {', '.join(given[:-1])} and {given[-1]} do not go together. "
                "Those that do are order with long_run=True, and signs with bounds, narrative and "
                "long-run restrictions by shock."
            )
        if restricting & set(given):
            return self._restricted(design, last, self.long_run if by_shock else None)
        if last:
            warn_of_no_effect("sign_horizon", "no signs are given")
        if self.instruments is not None:
            return Instruments(design, self.instruments)
        if self.max_share is not None:
            return MaxShare(design.series, self.max_share)
        kind = Generalised if self.generalised else LongRun if self.long_run else Recursive
        return kind(design.series, design.foreign if self.order is None else self.order)

    def _restricted(self, design: Design, last: int, long_run: object) -> Scheme:
        from pmbvar.identification.restricted import Restricted

        def parsed(last: int) -> restrictions.Restrictions:
            return restrictions.parse(
                design, self.signs, last, long_run, self.bounds, self.narrative
            )

        if (found := parsed(last)) == parsed(0) and last:
            warn_of_no_effect("sign_horizon", "it extends only a single 1 or -1, or a bound")
        restrictions.warn_of_misspelling(found, self.signs)
        return Restricted(design, found)
