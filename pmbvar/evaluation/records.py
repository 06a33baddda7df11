"""The record of one origin. Its arrays have the horizons that are scored on their first axis."""

import numpy as np

from pmbvar.evaluation import densities, scoring
from pmbvar.results.draws.moments import Moments
from pmbvar.results.draws.var import VAR
from pmbvar.runtime.threads import evenly

type Record = dict[str, np.ndarray]

COMPONENTS = 64  # of each predictive mixture, kept for the CRPS and the energy score of a pool
_BITES = 1e-3  # the least chance of being at a bound that counts
_POINT = 1e-3  # the sd that a sample has as a component, in those of its draws


def score(
    moments: Moments, actual: np.ndarray, latest: np.ndarray, scale: np.ndarray, closed: bool
) -> Record:
    """An outcome that is NaN has NaN scores, and takes no part in the joint ones.

    Those are of the changes from `latest`, divided by `scale`. `closed` is as in `average`.
    """
    (mean, sd, joint, samples, at_bound), seen = moments, ~np.isnan(actual)
    if not (np.isfinite(mean).all() and np.isfinite(sd).all() and (sd > 0).all()):
        raise ArithmeticError("the forecast is not finite, or has no variance")
    scored, kept = scoring.score(mean, sd, actual)._asdict(), evenly(len(mean), COMPONENTS)
    components = np.array([mean[kept], sd[kept]])
    if (bounded := at_bound.mean(axis=0) > _BITES).any():  # each sample is then a component
        points = samples.reshape(-1, *actual.shape)[:, bounded]
        points = points[np.random.default_rng(0).permutation(len(points))]
        width = np.broadcast_to(_POINT * sd[:, bounded].mean(axis=0), points.shape)
        for name, values in scoring.score(points, width, actual[bounded])._asdict().items():
            scored[name][bounded] = scored[name][bounded] if name == "mean" else values
        scored["spread"][bounded] = np.maximum(scored["spread"][bounded], width[0])
        components[:, :, bounded] = np.array([points, width])[:, evenly(len(points), COMPONENTS)]
    record = {name: np.where(seen, values, np.nan) for name, values in scored.items()}
    terms = np.dstack([scoring.log_normal(mean, sd, actual), joint])
    log, share = densities.average(terms, closed)
    share[:, :-1][~seen] = np.nan

    changes = np.where(seen, (samples.reshape(-1, *actual.shape) - latest) / scale, 0).swapaxes(
        0, 1
    )
    parts = map(scoring.joint_score, changes, np.where(seen, (actual - latest) / scale, 0))
    record |= zip(scoring.JointScored._fields, map(np.array, zip(*parts, strict=True)), strict=True)
    one, other = np.tril_indices(seen.shape[1], -1)
    centred = np.array([components[0] - actual, components[1]]) / record["spread"]
    return record | {
        "log_score": log,
        "top_share": share,
        "bounded": bounded,
        "components": np.moveaxis(centred, 2, 0).astype("f4"),
        "samples": changes[:, evenly(changes.shape[1], COMPONENTS)].astype("f4"),
        "pair_gaps": np.where(seen[:, one] & seen[:, other], record["pair_gaps"], np.nan).astype(
            "f4"
        ),
    }


def sharpen(
    record: Record,
    var: VAR,
    history: np.ndarray,
    exog: np.ndarray,
    targets: np.ndarray,
    actual: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Put the closed forms for one step ahead in place of the averages over draws."""
    seen = np.flatnonzero(~np.isnan(actual) & ~record["bounded"][0])
    if var.exact is not None:
        record["mean"][0, seen] = var.exact.run(history, exog[-1:], 0.0)[0, 0, targets[seen]]
    if var.one_step is not None and len(seen):
        log, share, at = record["log_score"][0], record["top_share"][0], np.r_[seen, -1]
        batches, by_draw = var.one_step(var, history, exog), densities.Average(log[at], share[at])
        found = densities.one_step(batches, targets[seen], actual[seen], by_draw, rng)
        whole = slice(None) if len(seen) == (~np.isnan(actual)).sum() else slice(-1)  # or no joint
        log[at[whole]], share[at[whole]] = (one[whole] for one in found)
