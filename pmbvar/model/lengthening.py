"""Make a fit's chains longer: by so many draws, or until they have converged."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pmbvar.errors import ConvergenceWarning, SpecError
from pmbvar.results.draws.run import Run
from pmbvar.results.fit import Fit, review_of, state_of
from pmbvar.runtime.alerts import Alert, gathering, warn
from pmbvar.runtime.memory import TooLargeError
from pmbvar.runtime.threads import keeps_interrupted_draws
from pmbvar.sampling.driver import LEG
from pmbvar.sampling.options import Earlier, Sampling

_GROWTH = 0.2  # of the chains' length, from one look at them to the next
_MOST_BYTES = 2.6e9  # in the draws of a fit that thins itself
_FEWEST_KEPT, _MOST_KEPT = 100, 2000  # by each of its chains
_EXPECTED = 2000  # iterations; its first thinning leaves room for so many


def most_kept(bytes_a_draw: int, chains: int) -> int:
    return int(np.clip(_MOST_BYTES / (chains * bytes_a_draw), _FEWEST_KEPT, _MOST_KEPT))


def first_thin(bytes_a_draw: int, chains: int) -> int:
    """It divides a leg, so that the chains stop where they can go on at once."""
    least = math.ceil(_EXPECTED / most_kept(bytes_a_draw, chains))
    return next(thin for thin in range(least, LEG + 1) if not LEG % thin)


def run_of(fit: Fit) -> Run:
    if (run := state_of(fit).run) is None:
        raise SpecError(
            "This fit cannot go on, because it comes from pm.sample or from another version of "
            "pmbvar. Fit again, with start= this fit."
        )
    return run


def iterations(fit: Fit) -> int:
    """Of each chain, after its tuning."""
    return fit.idata["posterior"].sizes["draw"] * run_of(fit).thin


def going_on(fit: Fit, sampling: Sampling, draws: int, step: int = 1) -> Sampling:
    """For a run of so many iterations in all, which keeps every `step`-th of the fit's draws."""
    run, posterior = run_of(fit), fit.idata["posterior"]

    def arrays(group: str) -> dict[str, np.ndarray]:
        variables = fit.idata[group].data_vars if group in fit.idata.children else {}
        return {str(k): v.to_numpy()[:, step - 1 :: step] for k, v in variables.items()}

    count, own = posterior.sizes["draw"] // step, (arrays("posterior"), arrays("sample_stats"))
    return sampling._replace(
        draws=draws,
        tune=run.tune,
        chains=posterior.sizes["chain"],
        thin=run.thin * step,
        seed=run.seed,
        thins_itself=run.thins_itself,
        headlines=sampling.headlines or run.headlines,
        earlier=Earlier(run, count, *own, dict(posterior.attrs)),
        start=None,
    )


def until_converged(
    make: Callable[[Sampling], Fit], sampling: Sampling, fit: Fit | None = None
) -> Fit:
    """Go on from `fit`, which stays as it is, or else start. `make` does one stretch of the run."""
    assert sampling.limit is not None
    given, notes, asked = fit, list[Alert](), 0 if fit else sampling.draws
    limit = sampling.limit + (iterations(fit) if fit else 0)
    if fit is None:
        fit, notes = _noted(make, sampling)
    problem, ending = None, f"by the limit of {sampling.limit:,} iterations"
    try:
        while problem := review_of(fit).unsettled():
            done, thin = iterations(fit), run_of(fit).thin
            if done + thin <= asked:
                raise KeyboardInterrupt  # the driver caught it, and kept the draws
            if done + thin > limit:
                break
            asked = min(done + LEG * math.ceil(max(_GROWTH * done, thin) / LEG), limit)
            longer = going_on(fit, sampling, asked, _step(fit, asked))
            least = (longer.pieces[0].start + 1) * longer.thin
            spent = None if fit is given else fit
            fit, notes = _noted(make, longer._replace(draws=max(asked, least)), spent)
    except TooLargeError:
        ending = "when the memory ran short"
    except KeyboardInterrupt:
        if not (keeps_interrupted_draws.get() and fit.idata.children):
            raise
        ending = "when they were interrupted"
    for note in notes:
        warn(note)
    review = review_of(fit)
    if problem is None:
        review.warn_of_problems()
        return fit
    for message in review.problems(review.traces()):
        warn(message)
    warn(f"The chains had not converged {ending}. {problem} {sampling.remedy}", ConvergenceWarning)
    return fit


def _noted(
    make: Callable[[Sampling], Fit], sampling: Sampling, spent: Fit | None = None
) -> tuple[Fit, list[Alert]]:
    """With its warnings. A fit that is `spent` gives up its draws as they are copied."""
    if spent and sampling.earlier:
        sampling = sampling._replace(
            earlier=sampling.earlier._replace(release=state_of(spent).release)
        )
    with gathering() as notes:
        return make(sampling), notes


def _step(fit: Fit, draws: int) -> int:
    """2 if the fit must drop every other draw, to make room for so many iterations."""
    posterior: Any = fit.idata["posterior"].dataset
    chains, count, run = posterior.sizes["chain"], posterior.sizes["draw"], run_of(fit)
    each = sum(one.nbytes for one in posterior.data_vars.values()) // (chains * count)
    return 1 + (run.thins_itself and draws // run.thin > most_kept(each, chains))


def joined(earlier: dict[str, np.ndarray], later: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Both are emptied as it goes, so that no more than one variable is held twice."""
    return {k: np.concatenate([earlier.pop(k), later.pop(k)], axis=1) for k in list(later)}
