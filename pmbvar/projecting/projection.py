"""A round's forecasts: the model's own, the projection that is conditioned, and its scenarios."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.describing.quoting import Quote
from pmbvar.errors import SpecError, naming
from pmbvar.projecting.causes import Cause
from pmbvar.projecting.conditioning import target_of
from pmbvar.projecting.identities import Identity, identity_targets
from pmbvar.projecting.imposing import Case, Imposer
from pmbvar.projecting.statements import Said
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.forecast.futures import Layout
from pmbvar.results.forecast.reopening import starting
from pmbvar.results.forecast.stage import Stage
from pmbvar.runtime.alerts import gathering, warn

_MOST_CONDITIONED = 2000  # paths. A round moves each of them several times
_QUICK_TO_REOPEN = 150  # released values


class Alternative(NamedTuple):
    """A scenario. The projection's assumptions for the series that are `held` stay as they are."""

    said: Said
    held: list[str]
    cause: Cause | None


class Terms(NamedTuple):
    """All that a round's forecasts are conditioned on."""

    released: Conditions
    identities: list[Identity]
    assumptions: Said
    judgement: Said
    scenarios: dict[str, Alternative]

    @property
    def conditioned(self) -> Said:
        return self.assumptions.beside(self.judgement)

    @property
    def cases(self) -> int:
        """How many forecasts they ask for."""
        return 1 + sum(map(bool, self[1:4])) + len(self.scenarios)


class Projector:
    """All its forecasts come from the same random numbers. Any `others` may be asked for later."""

    def __init__(
        self,
        fitted: Fitted,
        quotes: Mapping[str, Quote],
        terms: Terms,
        others: Sequence[Said],
        horizon: int,
        paths: int,
        seed: int,
        workers: int,
    ) -> None:
        design, self._terms, self._seed = fitted.design, terms, seed
        every = [terms.conditioned, *others, *(one.said for one in terms.scenarios.values())]
        rows = _rows_to_reopen(design, quotes, terms, every)
        start = starting(fitted, np.empty((horizon, 0)), terms.released, rows)
        if terms.identities or terms.conditioned:
            paths = min(paths, _MOST_CONDITIONED)
        repeats, rng = -(-paths // len(fitted.coefs)), np.random.default_rng([seed, 1])
        self._stage = Stage(fitted, start, rng, Layout(repeats, True, workers))
        self._imposer = Imposer(self._stage, design, quotes, terms.identities)
        self.own = self._imposer.own
        self._cases: dict[str, Case] = {}

    def given(self, said: Said) -> Case:
        """The model's own forecast, with that imposed."""
        key = repr((said.statements, [(one.words, one.probability) for one in said.chances]))
        if key not in self._cases:
            first = Said(tuple(one for one in said.statements if not one.is_shape))
            if first == said:
                self._cases[key] = self._imposer.on(self.own, said)
            else:
                self._cases[key] = self._imposer.shaped(self.given(first), said)
        return self._cases[key]

    def scenario(self, name: str) -> Case:
        """The projection, plus the response to what the scenario changes."""
        said, series, cause = self._terms.scenarios[name]
        projection = self.given(self._terms.conditioned)
        assumed = (one for one in self._terms.assumptions.statements if one.series in series)
        held = [projection.targets[one.key] for one in assumed]
        rng = np.random.default_rng([self._seed, 2])
        drivers = cause and self._stage.drivers(cause.shocks, cause.scheme, rng)
        with naming(f"In the scenario {name!r}", SpecError):
            case = self._imposer.on(projection, said, held, drivers)
        if drivers:
            with gathering() as messages:
                drivers.conclude(case.drawn.paths.shape[1], case.strain.targets)
            for message in messages:
                warn(f"In the scenario {name!r}: {message}")
        return case


def _rows_to_reopen(
    design: Design, quotes: Mapping[str, Quote], terms: Terms, every: list[Said]
) -> int:
    """The sample's unreleased values are drawn again if that is quick, or a condition is on one.

    That changes the random numbers, so it is best done whatever the scenarios are. But every other
    value in those rows becomes a condition, which is slow in a wide file.
    """
    if design.with_longer_end(design.movable).released.count().sum() <= _QUICK_TO_REOPEN:
        return design.movable
    size, statements = len(design.data), [one for said in every for one in said.statements]
    targets = [target_of(one, quotes[one.series], design) for one in statements]
    targets += [k for one in terms.identities for k in identity_targets(one, quotes, design, 0)]
    holes = np.isnan(design.values)
    touched = any(
        holes[[row for row in term.rows if size - design.movable <= row < size], term.series].any()
        for one in targets
        for term in one.terms
    )
    return design.movable * (touched or any(one.last < 0 for one in terms.released.totals))
