"""Run a backtest's plan, and gather its scores."""

from collections.abc import Iterator
from typing import Any

from pmbvar.evaluation.execution import Store, execute
from pmbvar.evaluation.origin import Job
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.race import Backtest
from pmbvar.evaluation.track import Track
from pmbvar.runtime.progress import Progress


def run_plan(
    plan: Plan, seed: int, workers: int, store: Store, shown: bool, client: Any = None
) -> Backtest:
    tracks = {name: Track(plan) for name in plan.entries}
    with Progress("Origins", plan.size(), shown) as progress:

        def unfinished() -> Iterator[tuple[tuple[str, int], Job]]:
            for name, at, job in plan.jobs(seed):
                if (records := store.read(job)) is None:
                    yield (name, at), job
                else:
                    tracks[name].enter(at, job.origins, records)
                    progress.update(job.origins)

        for (name, at), job, outcome in execute(unfinished(), workers, client):
            if not isinstance(outcome, str):
                store.write(job, outcome)
            tracks[name].enter(at, job.origins, outcome)
            progress.update(job.origins)
    return Backtest(plan, plan.entries, tracks)
