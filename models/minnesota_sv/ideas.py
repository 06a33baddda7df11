"""Change one thing in MinnesotaSV at a time, and score it against the model with no cross lags."""

import warnings

import numpy as np
import pandas as pd

from models import common
from models.minnesota_sv.variants import Sampler, Variant
from pmbvar.data.preparation import make_design
from pmbvar.evaluation import scoring
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.settings.own_mean import own_means

IDEAS = {
    "no cross lags": Variant(cross=False),
    "plain": Variant(),
    "likeness": Variant(likeness=30.0),
    "likeness and tails": Variant(likeness=30.0, tails=1.0),
    "by equation": Variant(by_equation=True),
    "local scales": Variant(local=2.0, by_lag=True),
    "components": Variant(components=8),
    "common volatility": Variant(common=True),
    "discount": Variant(discount=0.96),
    "discount, no cross lags": Variant(cross=False, discount=0.96),
}
_BURN, _DRAWS, _HORIZON = 10, 60, 4


def crps(variant: Variant, data: pd.DataFrame, per_year: int, start: str) -> np.ndarray:
    """(origins, 2, n) at one step and at four. The coefficients are drawn anew twice a year."""
    values, lags = data.to_numpy(), per_year
    sampler, scores = Sampler(variant, data.shape[1], lags, per_year), []
    for at, stop in enumerate(range(len(data.loc[:start]) - 1, len(data) - _HORIZON + 1)):
        if refit := at % (per_year // 2) == 0:
            design = make_design(data.iloc[:stop], None, lags, True)
            mean = own_means("auto", design)
            scaled = (values - design.values.mean(axis=0)) / design.ar_scale
            sampler.prepare(scaled[:stop])
        x = sampler.regressors(scaled[:stop])
        y = (scaled[lags:stop] - mean * scaled[lags - 1 : stop - 1]).T.astype("f4", order="C")
        sampler.extend(y.shape[1])
        if refit:
            coefs = np.empty((_DRAWS, *sampler.coefs.shape), "f4")
        paths, sds = np.tile(scaled[stop - lags : stop], (_DRAWS, 1, 1)), []
        shocks = []
        for draw in range(-_BURN if at else -30 * _BURN, _DRAWS):
            errors = sampler.update_coefs(x, y) if refit else y - coefs[draw] @ x
            sampler.update_volatilities(errors)
            if draw >= 0:
                coefs[draw] = sampler.coefs if refit else coefs[draw]
                sds.append(sampler.future_sds(_HORIZON))
                standard = errors * np.exp(-(sampler.series.paths + sampler.factor.paths) / 2)
                noise = sampler.rng.normal(size=(_HORIZON, y.shape[1])) / y.shape[1] ** 0.5
                shocks.append(sds[-1] * (noise @ standard.T))
        shocks, sds, means = np.array(shocks), np.array(sds), []
        paths = np.stack([paths, paths], axis=1)  # antithetic pairs
        for step in range(_HORIZON):
            past = (paths[:, :, : -lags - 1 : -1] @ sampler.mixing).reshape(_DRAWS, 2, -1)
            centre = past.astype("f4") @ coefs[..., 1:].mT + coefs[:, None, :, 0]
            centre = centre + mean * paths[:, :, -1]
            means.append(centre)
            new = centre + np.array([[1], [-1]]) * shocks[:, None, step]
            paths = np.concatenate([paths, new[:, :, None]], axis=2)
        ends = [0, _HORIZON - 1]
        centres = np.array(means)[ends].transpose(2, 1, 0, 3).reshape(2 * _DRAWS, 2, -1)
        scored = scoring.score(centres, np.tile(sds[:, ends], (2, 1, 1)), scaled[stop:][ends])
        scores.append((scored.distance - scored.spread / 2) * design.ar_scale)
    return np.array(scores)


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file, or with --monthly a FRED-MD file")
    parser.add_argument("--monthly", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    read, per_year, start = (
        (common.monthly_panel, 12, "1995-01")
        if options.monthly
        else (common.wide_panel, 4, "1985Q1")
    )
    data, base = read(options.data), None
    split = len(data.loc[start:"2004"])
    print("| idea | before 2005: 1 step | 4 steps | from 2005: 1 step | 4 steps |")
    for name, variant in IDEAS.items():
        with single_blas_thread():
            scores = crps(variant, data, per_year, start)
        totals = np.array([part.sum(axis=0) for part in np.split(scores, [split])])
        base = totals if base is None else base
        ratios = (totals / base).mean(axis=2).ravel()
        print("|", " | ".join([name, *(f"{ratio:.3f}" for ratio in ratios)]), "|", flush=True)


if __name__ == "__main__":
    main()
