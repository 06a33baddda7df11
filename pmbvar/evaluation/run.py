"""Run a backtest's plan, and gather its scores."""

from collections.abc import Iterable, Iterator
from typing import Any

from pmbvar.evaluation.execution import Outcome, Store, execute
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.race import Backtest
from pmbvar.evaluation.relay import Relay, relays
from pmbvar.evaluation.track import Track
from pmbvar.runtime.progress import Progress


def run_plan(
    plan: Plan, seed: int, workers: int, store: Store, shown: bool, client: Any = None
) -> Backtest:
    tracks = {name: Track(plan) for name in plan.entries}
    with Progress("Origins", plan.size(), shown) as progress:

        def enter(relay: Relay, outcomes: Iterable[Outcome]) -> None:
            for at, job, outcome in zip(relay.places, relay.jobs, outcomes, strict=True):
                tracks[relay.model].enter(at, job.origins, outcome)
                progress.update(job.origins)

        def unfinished() -> Iterator[tuple[None, Relay]]:
            for relay in relays(plan.jobs(seed)):
                kept = [records for job in relay.jobs if (records := store.read(job))]
                if len(kept) < len(relay.jobs):
                    yield None, relay
                else:
                    enter(relay, kept)

        for _, relay, whole in execute(unfinished(), workers, client):
            outcomes = list(relay.by_job(whole))
            for job, outcome in zip(relay.jobs, outcomes, strict=True):
                if not isinstance(outcome, str):
                    store.write(job, outcome)
            enter(relay, outcomes)
    return Backtest(plan, plan.entries, tracks)
