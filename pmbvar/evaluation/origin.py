"""One model's forecasts from one estimation: the unit of work in a backtest."""

import gc
import hashlib
import json
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar._version import __version__
from pmbvar.evaluation import scoring
from pmbvar.evaluation.benchmarks import Benchmark
from pmbvar.results.fit import Fit
from pmbvar.results.var import VAR
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.zoo.base.spec import Spec

type Record = dict[str, np.ndarray]

COMPONENTS = 64  # of each predictive mixture, kept for the CRPS of a pool
_FORMAT = 1


class Entry(NamedTuple):
    """A model as it is raced."""

    model: Spec | Benchmark
    series: list[str]
    sampling: Mapping[str, int]
    refit_every: int

    def estimate(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None,
        rng: np.random.Generator,
        cores: int | None = 1,
    ) -> tuple[VAR, dict[str, float]]:
        """The draws, and the hyperparameters that were chosen or their posterior means."""
        if isinstance(self.model, Benchmark):
            return self.model._estimate(data[self.series], exog, rng, **self.sampling), {}
        options: dict[str, Any] = {"cores": cores, "progressbar": False, **self.sampling}
        fit = self.model.fit(data[self.series], exog, random_seed=rng, **options)
        return fit._var(), _hyperparameters(self.model, fit)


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
            *self[5:],
        ]
        digest = hashlib.sha256(json.dumps([self.fitted, settings], sort_keys=True).encode())
        for table in (self.data, self.data.iloc[:, :0] if self.exog is None else self.exog):
            digest.update(repr([list(table.columns), table.index[0]]).encode())
            digest.update(np.ascontiguousarray(table.to_numpy()[:stop]).tobytes())
        return digest.hexdigest()[:32]


def run(job: Job) -> list[Record] | str:
    """A record for each origin, or the cause of a failure."""
    try:
        with warnings.catch_warnings(record=True) as caught, single_blas_thread():
            warnings.simplefilter("always", UserWarning)
            records = _forecast(job)
    except Exception as error:  # one model's failure must not end the race
        return f"{type(error).__name__}: {error}"
    finally:
        # A DataTree is a cycle, so a fit's draws would linger. Small ones are not worth the time.
        if job.entry.sampling and len(job.entry.series) >= 10:
            gc.collect()
    notes = [str(one.message) for one in caught if one.category is UserWarning]
    return [
        record | {"warnings": np.array(notes * (not at), str)} for at, record in enumerate(records)
    ]


def _forecast(job: Job) -> list[Record]:
    entry, fitted = job.entry, job.fitted
    origin = hashlib.sha256(str(job.data.index[fitted - 1]).encode()).digest()
    rng = np.random.default_rng([job.seed, *origin[:8]])
    known = None if job.exog is None else job.exog.iloc[:fitted]
    var, chosen = entry.estimate(job.data.iloc[:fitted], known, rng)
    values = job.data[entry.series].to_numpy()
    exog = values[:, :0] if job.exog is None else job.exog.to_numpy()
    targets, records = np.array([entry.series.index(name) for name in job.targets]), []
    for stop, rng in enumerate(rng.spawn(job.count), fitted):  # noqa: B020
        if stop > fitted:
            var = var.advanced(values[:stop], exog[stop - 1 : stop], rng)
        horizons = [h for h in job.horizons if stop + h <= len(values)]
        future = exog[stop : stop + max(horizons)]
        actual = values[np.ix_([stop + h - 1 for h in horizons], targets)]
        mean, sd, joint = var.moments(values[:stop], future, horizons, targets, actual, rng)
        if not (np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all()):
            raise ArithmeticError("the forecast is not finite, or has no variance")
        record = scoring.score(mean, sd, actual)._asdict()
        if var.exact is not None and horizons[0] == 1:
            record["mean"][0] = var.exact.run(values[:stop], future[:1], 0.0)[0, 0, targets]
        kept = np.linspace(0, len(mean) - 1, COMPONENTS).round().astype(int)
        centred = np.array([mean[kept] - actual, sd[kept]]) / record["spread"]
        record |= {
            "joint": scoring.log_mean(joint),
            "components": np.moveaxis(centred, 2, 0).astype("f4"),
        }
        records.append(
            record
            | {"names": np.array(list(chosen), str), "chosen": np.array(list(chosen.values()))}
        )
    return records
