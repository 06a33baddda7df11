"""One model's forecasts from one estimation: the unit of work in a backtest."""

import gc
import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar._version import __version__
from pmbvar.data.design import estimable_exog
from pmbvar.data.sample import within
from pmbvar.evaluation import densities, scoring
from pmbvar.evaluation.benchmarks import Benchmark
from pmbvar.results.fit import Fit
from pmbvar.results.var import VAR
from pmbvar.runtime.alerts import gathering, muting_no_effect
from pmbvar.runtime.threads import evenly, single_blas_thread, stopping_at_interrupt
from pmbvar.zoo.base.spec import Spec

type Record = dict[str, np.ndarray]

COMPONENTS = 64  # of each predictive mixture, kept for the CRPS and the energy score of a pool
_FEWEST_SAMPLES = 512  # behind an energy score and a variogram score
_FORMAT = 2


class Estimate(NamedTuple):
    var: VAR
    chosen: dict[str, float]  # the hyperparameters that were chosen, or their posterior means
    exog: list[int]  # the columns of exog whose effects the sample can show, and which `var` takes


class Entry(NamedTuple):
    """A model as it is raced."""

    model: Spec | Benchmark
    series: list[str]
    sampling: Mapping[str, int]
    refit_every: int

    @stopping_at_interrupt()
    @muting_no_effect()
    def estimate(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None,
        rng: np.random.Generator,
        cores: int | None = 1,
    ) -> Estimate:
        model, data, columns = self.model, data[self.series], []
        if exog is not None:
            design = model._design(data, None)
            usable = estimable_exog(exog.iloc[design.start :][design.kept], design.intercept)
            columns = [exog.columns.get_loc(name) for name in usable]
            exog = exog[usable] if usable else None
        if isinstance(model, Benchmark):
            return Estimate(model._estimate(data, exog, rng, **self.sampling), {}, columns)
        options: dict[str, Any] = {"cores": cores, "progressbar": False, **self.sampling}
        fit = model.fit(data, exog, random_seed=rng, **options)
        return Estimate(model._forecaster(fit), _hyperparameters(model, fit), columns)


def heeds(model: Spec | Benchmark, option: str) -> bool:
    """Whether draws, tune, chains or thin makes a difference to the model."""
    if isinstance(model, Benchmark):
        return option in model._sampling_options
    return option not in model._idle()


def _hyperparameters(spec: Spec, fit: Fit) -> dict[str, float]:
    given = spec._arguments()
    chosen = {
        name: float(value)
        for name, value in fit.spec._arguments().items()
        if type(value) in (int, float) and value != given[name]
    }
    return chosen | {str(k): float(v.mean()) for k, v in fit._posterior.items() if v.ndim == 2}


class Job(NamedTuple):
    """Fit to the first `fitted` rows, and forecast from `count` origins, starting there."""

    entry: Entry
    data: pd.DataFrame
    exog: pd.DataFrame | None
    fitted: int
    count: int  # type: ignore[assignment]
    horizons: tuple[int, ...]
    targets: list[str]
    scales: np.ndarray  # (count, targets): the units of the energy and variogram scores
    seed: int

    def key(self, offset: int) -> str:
        """A digest of everything that one origin's record depends on."""
        stop = self.fitted + offset + max(self.horizons)
        model, series, sampling, _ = self.entry
        settings = [
            _FORMAT,
            __version__,
            model._settings(),
            series,
            dict(sampling),
            offset,
            self.horizons,
            self.targets,
            self.scales[offset].tolist(),
            self.seed,
        ]
        digest = hashlib.sha256(json.dumps([self.fitted, settings], sort_keys=True).encode())
        for table in (self.data, self.data.iloc[:, :0] if self.exog is None else self.exog):
            digest.update(repr([list(table.columns), table.index[0]]).encode())
            digest.update(np.ascontiguousarray(table.to_numpy()[:stop]).tobytes())
        return digest.hexdigest()[:32]


def run(job: Job) -> list[Record] | str:
    """A record for each origin, or the cause of a failure."""
    try:
        with gathering() as notes, single_blas_thread():
            records = _forecast(job)
    except Exception as error:  # one model's failure must not end the race
        return f"{type(error).__name__}: {error}"
    finally:
        # A DataTree is a cycle, so a fit's draws would linger. Small ones are not worth the time.
        if job.entry.sampling and len(job.entry.series) >= 10:
            gc.collect()
    return [
        record | {"warnings": np.array(notes * (not at), str)} for at, record in enumerate(records)
    ]


def _forecast(job: Job) -> list[Record]:
    entry, fitted = job.entry, job.fitted
    origin = hashlib.sha256(str(job.data.index[fitted - 1]).encode()).digest()
    rng = np.random.default_rng([job.seed, *origin[:8]])
    known = None if job.exog is None else job.exog.iloc[:fitted]
    var, chosen, used = entry.estimate(job.data.iloc[:fitted], known, rng)
    values, excluded = (
        job.data[entry.series].to_numpy(),
        within(job.data.index, entry.model.exclude),
    )
    exog = values[:, :0] if job.exog is None else job.exog.to_numpy()[:, used]
    about = {
        "names": np.array(list(chosen), str),
        "chosen": np.array(list(chosen.values())),
        "idle_exog": np.array([] if job.exog is None else job.exog.columns.delete(used), str),
    }
    records = []
    for stop, rng in enumerate(rng.spawn(job.count), fitted):  # noqa: B020
        if stop > fitted:
            var = var.advanced(values[:stop], exog[stop - 1 : stop], rng, excluded[stop - 1])
        records.append(_score(job, var, values, exog, stop, rng) | about)
    return records


def _score(
    job: Job, var: VAR, values: np.ndarray, exog: np.ndarray, stop: int, rng: np.random.Generator
) -> Record:
    """Forecast after the first `stop` rows. Arrays have the horizons on their first axis."""
    horizons = [h for h in job.horizons if stop + h <= len(values)]
    targets = np.array([job.entry.series.index(name) for name in job.targets])
    history, future = values[:stop], exog[stop : stop + max(horizons)]
    actual = values[np.ix_([stop + h - 1 for h in horizons], targets)]
    each = -(-_FEWEST_SAMPLES // len(var.means.coefs))
    mean, sd, joint, samples = var.moments(history, future, horizons, targets, actual, rng, each)
    if not (np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all()):
        raise ArithmeticError("the forecast is not finite, or has no variance")

    record = scoring.score(mean, sd, actual)._asdict()
    terms = np.dstack([scoring.log_normal(mean, sd, actual), joint])
    log, share = densities.average(terms, closed=not job.entry.sampling)
    if horizons[0] == 1 and var.exact is not None:
        record["mean"][0] = var.exact.run(history, future[:1], 0.0)[0, 0, targets]
    if horizons[0] == 1 and var.one_step is not None:
        batches = var.one_step(var, history, exog[: stop + 1])
        by_draw = densities.Average(log[0], share[0])
        log[0], share[0] = densities.one_step(batches, targets, actual[0], by_draw, rng)

    latest, scale = history[-1, targets], job.scales[stop - job.fitted]
    changes = ((samples.reshape(-1, *actual.shape) - latest) / scale).swapaxes(0, 1)
    parts = map(scoring.joint_score, changes, (actual - latest) / scale)
    record |= zip(scoring.JointScored._fields, map(np.array, zip(*parts, strict=True)), strict=True)
    kept = evenly(len(mean), COMPONENTS)
    centred = np.array([mean[kept] - actual, sd[kept]]) / record["spread"]
    return record | {
        "log_score": log,
        "top_share": share,
        "components": np.moveaxis(centred, 2, 0).astype("f4"),
        "samples": changes[:, evenly(changes.shape[1], COMPONENTS)].astype("f4"),
        "pair_gaps": record["pair_gaps"].astype("f4"),
    }
