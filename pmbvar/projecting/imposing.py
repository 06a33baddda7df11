"""Impose identities, values, ranges, distributions and chances on a forecast's paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError, listing
from pmbvar.kernels.weighting import effective_share, resampled, tempered, tilted
from pmbvar.projecting.conditioning import target_of
from pmbvar.projecting.identities import Identity, identity_targets
from pmbvar.projecting.paths import Paths
from pmbvar.projecting.reshaping import described, moment_gaps, reshaped
from pmbvar.projecting.statements import Said, Statement
from pmbvar.results.forecast.forecasting import require_finite
from pmbvar.results.forecast.meeting import Strain
from pmbvar.results.forecast.moving import Drawn
from pmbvar.results.forecast.scenarios import Scenario
from pmbvar.results.forecast.stage import Stage
from pmbvar.results.forecast.structural_scenarios import Drivers
from pmbvar.results.forecast.targets import Target

_KEPT_BY_RANGES = 0.15  # of the effective paths
_KEPT_BY_CHANCES, _FEWEST_PATHS = 0.05, 30
_MOST_UNMET = 0.02  # of the paths. They are wild ones, and are left out
_RETRIES, _WORTH_RETRYING = 3, 0.005
_SLACK, _SLACK_SDS = 1e-3, 8  # of a remainder, as a share of its total and in its sds


class Case(NamedTuple):
    """A forecast under some conditions."""

    drawn: Drawn
    paths: Paths  # with the weights
    targets: dict[tuple[str, Figure], Target]  # for its own statements
    strain: Strain  # of those
    is_flattened: bool = False  # whether the weights that its ranges give were made more even


class Imposer:
    """`own` is the model's forecast, which meets the identities."""

    def __init__(
        self,
        stage: Stage,
        design: Design,
        quotes: Mapping[str, Quote],
        identities: Sequence[Identity] = (),
    ) -> None:
        self._stage, self._design, self._quotes = stage, design, quotes
        futures, drawn = stage.futures, stage.released
        self._history = stage.design.history(futures.missing)
        self._sums = {
            one.text: identity_targets(one, quotes, design, futures.first) for one in identities
        }
        self._identities = [target for own in self._sums.values() for target in own]
        if self._identities:
            drawn = futures.given(drawn, stage.data, self._identities, fixed_noise=True)
            drawn = self._retried(drawn, stage.data)
        paths = self._paths(drawn, np.full(futures.size, 1 / futures.size), list(self._sums))
        self.own = Case(drawn, paths, {}, Strain(0, *np.zeros((2, futures.size))))

    def _retried(self, drawn: Drawn, targets: list[Target]) -> Drawn:
        """In a crisis the parts' shares swing so far that the latest ones are a poor guide."""
        for _ in range(_RETRIES if self._identities else 0):
            if (~drawn.met).mean() > _WORTH_RETRYING:
                drawn = self._stage.futures.given(drawn, targets + self._identities, [])
        return drawn

    def _paths(self, drawn: Drawn, weights: np.ndarray, about: Sequence[str]) -> Paths:
        require_finite(drawn.paths[drawn.kept], drawn.paths.shape[1])
        if (unmet := weights @ (drawn.kept & ~drawn.met)) > _MOST_UNMET:
            raise DataError(
                f"In {unmet:.0%} of the paths, the conditions on {listing(about)} cannot all be "
                "met. They may contradict each other, a bound or an identity. Leave some out."
            )
        weights = weights * (drawn.kept & drawn.met)
        return Paths(self._design, self._history, drawn.paths, weights / weights.sum())

    def on(
        self, parent: Case, said: Said, held: Sequence[Target] = (), drivers: Drivers | None = None
    ) -> Case:
        """The `parent`'s paths, moved by the least that meets what is `said` and `held`."""
        case = parent._replace(targets={}, strain=self.own.strain, is_flattened=False)
        if first := [one for one in said.statements if not one.is_shape]:
            case = self._moved(case, first, held, drivers)
        return self.shaped(case, said, held, drivers)

    def shaped(
        self, case: Case, said: Said, held: Sequence[Target] = (), drivers: Drivers | None = None
    ) -> Case:
        """For a `case` that has the values and the ranges: the centres, and then the rest."""
        shapes = [one for one in said.statements if one.is_shape]
        for has_centre in (True, False):
            if step := [one for one in shapes if np.isfinite(one.centre) == has_centre]:
                moved = self._moved(case, step, held, drivers)
                if ((moved.paths.weights == 0) & (case.paths.weights > 0)).any():
                    # Those that could not be moved have gone, and the others must make up for them.
                    case = case._replace(paths=case.paths.weighted(moved.paths.weights))
                    moved = self._moved(case, step, held, drivers)
                case = moved
        if said.chances:
            case = self._tilted(case, said, shapes)
        for one in shapes:
            self._require_shape(case.paths, one)
        return case

    def _values(self, paths: Paths, statement: Statement) -> np.ndarray:
        return paths.of(self._quotes[statement.series], statement.figure)

    def _bounds(self, statement: Statement) -> tuple[tuple[float, float], float]:
        """Those of a level, and the width of the band in which it rests."""
        ends, band = [-np.inf, np.inf], 0.0
        for one in self._design.limits:
            named = self._design.series[one.series] == statement.series
            if named and not self._quotes[statement.series].logged:
                ends[one.side < 0], band = one.bound, one.band
        return (ends[0], ends[1]), band

    def _target(self, statement: Statement, paths: Paths) -> Target:
        quote, entries, values = self._quotes[statement.series], statement.entries, None
        if statement.is_shape:
            relative, bounds = quote.logged and not statement.figure.base, self._bounds(statement)
            now = self._values(paths, statement)
            values = reshaped(now, paths.weights, entries, bounds[0], relative)
        elif "difference" in entries:
            moved = self._values(paths, statement) + entries["difference"]
            values = np.clip(moved, *self._bounds(statement)[0])
        return target_of(statement, quote, self._design, values)

    def _moved(
        self,
        case: Case,
        statements: list[Statement],
        held: Sequence[Target],
        drivers: Drivers | None,
    ) -> Case:
        futures, held = self._stage.futures, [*self._stage.data, *held, *case.targets.values()]
        new = {one.key: self._target(one, case.paths) for one in statements}
        sums = self._identities * (drivers is None)
        drawn = first = futures.given(case.drawn, held + sums, [*new.values()], drivers)
        if drivers and self._identities:  # the named shocks alone cannot keep those
            drawn = futures.given(first, [*held, *new.values()], self._identities)
        drawn = self._retried(drawn, [*held, *new.values()])
        weights, power = case.paths.weights, 1.0
        if any(one.limits for one in statements):
            weights, power = tempered(weights * first.kept, first.log_chance, _KEPT_BY_RANGES)
        self._require_sums(case.drawn, drawn)
        paths = self._paths(drawn, weights, list(dict.fromkeys(one.series for one in statements)))
        strain, flattened = case.strain.plus(first.strain), case.is_flattened or power < 1
        return Case(drawn, paths, case.targets | new, strain, flattened)

    def _require_sums(self, before: Drawn, after: Drawn) -> None:
        for text, targets in self._sums.items():
            for one in targets:
                moves = sum(k * (after.noise[name] - before.noise[name]) for name, k in one.noise)
                if abs(move := np.median(np.asarray(moves)[:, 0])) > max(
                    _SLACK, _SLACK_SDS * one.sd
                ):
                    raise DataError(
                        f"The conditions contradict the identity {text!r}, by {abs(move):.1%} of "
                        "its total. Leave one of its series free."
                    )

    def _tilted(self, case: Case, said: Said, shapes: list[Statement]) -> Case:
        paths = case.paths
        happens = [one.event.among(paths, self._quotes) for one in said.chances]
        gaps = [own - one.probability for own, one in zip(happens, said.chances, strict=True)]
        gaps += [moment_gaps(self._values(paths, k), paths.weights, k.entries) for k in shapes]
        weights = tilted(paths.weights, np.column_stack(gaps))
        count = 0 if weights is None else effective_share(weights) * len(weights)
        needed = max(_FEWEST_PATHS, _KEPT_BY_CHANCES * len(paths.weights))
        if weights is None or count < needed:
            chances = [
                f"{one.words!r} from {paths.weights @ own:.1%} to {one.probability:.1%}"
                for own, one in zip(happens, said.chances, strict=True)
            ]
            raise DataError(
                f"Too few paths can carry the chance of {listing(chances)}: in effect {count:.0f} "
                f"of {len(paths.weights):,}, where {needed:.0f} are needed. Ask for chances that "
                "are nearer the model's and that agree with the other conditions, or give the "
                "series a mean or a range, which moves the paths."
            )
        return case._replace(paths=paths.weighted(weights))

    def _require_shape(self, paths: Paths, statement: Statement) -> None:
        found = described(self._values(paths, statement), paths.weights)
        slack = max(0.03 * found["sd"], self._bounds(statement)[1] / 4, 1e-9 * abs(found["mean"]))
        for entry in found.keys() & statement.entries.keys():
            if abs(found[entry] - statement.entries[entry]) > slack:
                raise DataError(
                    f"The {entry} of {statement.series!r} in {statement.figure.label} cannot be "
                    f"{statement.entries[entry]:g}, and comes to {found[entry]:.3g}, because a "
                    "bound or another condition is in the way. Give it a value or a range."
                )


def as_scenario(
    said: Said, design: Design, quotes: Mapping[str, Quote], stage: Stage, drivers: Drivers | None
) -> Scenario:
    """For `Conditions.impose`."""
    imposer = Imposer(stage, design, quotes)
    case = imposer.on(imposer.own, said, (), drivers)
    kept, weights = case.drawn.kept, case.paths.weights
    chosen = np.flatnonzero(kept)[resampled(weights[kept])]
    return Scenario(case.drawn.paths, chosen, kept, case.strain)
