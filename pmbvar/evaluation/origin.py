"""One model's forecasts from one estimation: the unit of work in a backtest."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar._version import __version__
from pmbvar.data import levels
from pmbvar.data.exog import estimable_exog
from pmbvar.data.sample import within
from pmbvar.data.transforms import MEMORY
from pmbvar.evaluation import nowcasting, records
from pmbvar.evaluation.benchmarks import Benchmark
from pmbvar.evaluation.contestant import Contestant
from pmbvar.evaluation.records import Record
from pmbvar.model.estimate import Estimate
from pmbvar.model.spec import Spec
from pmbvar.results.draws.carrying import Later, carried_on
from pmbvar.results.draws.moments import moments_ahead
from pmbvar.results.draws.ragged import with_volatilities
from pmbvar.results.draws.run import LastDraws
from pmbvar.runtime.alerts import muting_no_effect
from pmbvar.runtime.threads import stopping_at_interrupt

_FEWEST_SAMPLES = 512  # behind an energy score and a variogram score
_FORMAT = 2


class Entry(NamedTuple):
    """A model as it is raced."""

    model: Spec | Benchmark
    series: list[str]
    sampling: Mapping[str, int]
    refit_every: int
    relay: int = 4  # so many fits in a row hand their chains on, and make one unit of work

    @property
    def contestant(self) -> Contestant:
        return self.model.engine

    @property
    def hands_on(self) -> bool:
        """Whether each fit's chains start from those of the fit before."""
        parts = self.model.engine.assembly.parts if isinstance(self.model, Spec) else ()
        return any(part.is_chain for part in parts)

    @muting_no_effect()
    def for_pieces_of(self, frame: pd.DataFrame, memory: str | None) -> "Entry":
        if not isinstance(self.model, Spec):
            return self
        (data := frame[self.series]).attrs = {MEMORY: memory}
        return self._replace(model=self.model.engine.for_pieces_of(data))

    @stopping_at_interrupt()
    @muting_no_effect()
    def estimate(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None,
        rng: np.random.Generator,
        cores: int | None = 1,
        start: LastDraws | None = None,
    ) -> tuple[Estimate, list[int]]:
        """With the columns of exog whose effects the sample can show, and which it takes."""
        data, columns = data[self.series], []
        if exog is not None:
            design = self.contestant.design(data, None)
            usable = estimable_exog(exog.loc[design.periods], design.intercept)
            columns = [exog.columns.get_loc(name) for name in usable]
            exog = exog[usable] if usable else None
        options = {**self.sampling, "cores": cores} | ({"start": start} if start else {})
        return self.contestant.estimate(data, exog, rng, **options), columns


def as_released(data: pd.DataFrame, delays: Mapping[str, int]) -> pd.DataFrame:
    """The rows as they were known in the last of them."""
    age = np.arange(len(data))[::-1, None]
    return data.mask(age < [delays.get(name, 0) for name in data.columns]) if delays else data


class Job(NamedTuple):
    """Fit to the first `fitted` rows, and forecast from some origins, starting there."""

    entry: Entry
    data: pd.DataFrame
    exog: pd.DataFrame | None
    fitted: int
    horizons: tuple[int, ...]
    targets: list[str]
    actual: np.ndarray  # (origins, horizons, targets), NaN where nothing is scored
    scales: np.ndarray  # (origins, targets): the units of the energy and variogram scores
    seed: int
    delays: Mapping[str, int]
    memory: str | None  # of the levels that are known at the last origin
    filters: Mapping[str, tuple[float, ...]]  # as in `Plan`
    lengths: tuple[int, ...]  # by horizon: the periods that are averaged
    follows: str = ""  # the key of the job whose chains it starts from
    baton: list[LastDraws] | None = None  # which has those chains, and then takes its own

    def known(self, stop: int) -> pd.DataFrame:
        """The data at one origin, which remember the levels that are known there."""
        table = as_released(self.data.iloc[:stop], self.delays)
        if self.memory:
            ends = {name: stop - self.delays.get(name, 0) for name in table}
            table.attrs = {MEMORY: levels.as_of(self.memory, table, ends)}
        return table

    @property
    def origins(self) -> int:
        return len(self.actual)

    def forecast(self) -> list[Record]:
        return _forecast(self)

    def key(self, offset: int) -> str:
        """A digest of everything that one origin's record depends on."""
        stop = self.fitted + offset + max(*self.horizons, 0)
        model, series, sampling, *_ = self.entry
        settings = [
            _FORMAT,
            __version__,
            model.engine.settings(),
            series,
            dict(sampling),
            offset,
            self.horizons,
            self.lengths,
            self.targets,
            self.scales[offset].tolist(),
            self.actual[offset].tolist(),
            self.seed,
            dict(self.delays),
            self.memory,
            dict(self.filters),
            self.follows,
        ]
        digest = hashlib.sha256(json.dumps([self.fitted, settings], sort_keys=True).encode())
        for table in (self.data, self.data.iloc[:, :0] if self.exog is None else self.exog):
            digest.update(repr([list(table.columns), table.index[0]]).encode())
            digest.update(np.ascontiguousarray(table.to_numpy()[:stop]).tobytes())
        return digest.hexdigest()[:32]


def _forecast(job: Job) -> list[Record]:
    entry, fitted = job.entry, job.fitted
    origin = hashlib.sha256(str(job.data.index[fitted - 1]).encode()).digest()
    rng = np.random.default_rng([job.seed, *origin[:8]])
    known = None if job.exog is None else job.exog.iloc[:fitted]
    start = job.baton.pop() if job.baton else None
    (var, design, chosen, last), used = entry.estimate(job.known(fitted), known, rng, start=start)
    if last and job.baton is not None:
        job.baton.append(last)
    skipped = job.data.index.get_loc(design.data.index[0])
    values, excluded = job.data.to_numpy()[skipped:], within(job.data.index, entry.model.exclude)
    exog = values[:, :0] if job.exog is None else job.exog.to_numpy()[skipped:, used]
    about = {
        "names": np.array(list(chosen), str),
        "chosen": np.array(list(chosen.values())),
        "idle_exog": np.array([] if job.exog is None else job.exog.columns.delete(used), str),
    }
    recent = job.data.iloc[fitted - design.lags : fitted + len(job.actual) - 1]
    ragged = job.filters or job.delays or design.quarterly or recent.isna().to_numpy().any()
    # A target that is too short to be among the series has no outcome, so any other may stand in.
    targets = np.maximum(job.data.columns.get_indexer(job.targets), 0)
    found, fit_means = [], var.means
    for at, rng in enumerate(rng.spawn(len(job.actual))):  # noqa: B020
        stop, table = fitted + at - skipped, job.known(fitted + at)
        if not ragged:
            later = Later(
                design, values[:stop], exog[len(design.data) :], excluded[skipped:][:stop]
            )
            var = carried_on(var._replace(means=fit_means), later, rng)
        if at and not ragged:
            var = var.advanced(values[:stop], exog[stop - 1 : stop], rng, excluded[fitted + at - 1])
        wanted = ~np.isnan(job.actual[at]).all(axis=1)
        horizons, actual = np.compress(wanted, job.horizons).tolist(), job.actual[at, wanted]
        lengths = np.compress(wanted, job.lengths).tolist()
        each, record = -(-_FEWEST_SAMPLES // len(var.means.coefs)), {}
        if horizons and ragged:
            now, informed = nowcasting.brought_up_to(design, var, table)
            later = exog[len(design.data) :]
            informed = with_volatilities(informed, now, later, entry.model.exclude, rng)
            scored = horizons, targets, actual
            moments = nowcasting.moments(
                informed, now, later, *scored, rng, each, job.filters, job.delays, lengths
            )
        elif horizons:
            future = exog[stop : stop + max(horizons)]
            moments = moments_ahead(
                var, values[:stop], future, horizons, targets, actual, rng, each, lengths
            )
        if horizons:
            latest = table.ffill().to_numpy()[-1, targets]
            record = records.score(moments, actual, latest, job.scales[at], not entry.sampling)
        if horizons[:1] == [1] and not ragged:
            records.sharpen(record, var, values[:stop], exog[: stop + 1], targets, actual[0], rng)
        found.append(record | about | {"horizons": np.flatnonzero(wanted)})
    return found
