"""Consecutive fits of one model in a backtest, each of which starts from the one before."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pmbvar.evaluation.execution import Outcome, run
from pmbvar.evaluation.origin import Job
from pmbvar.evaluation.records import Record
from pmbvar.results.draws.run import LastDraws

_FAILURE = "failure"


class Relay(NamedTuple):
    """One unit of work. Its jobs are in the order of time, so none starts from later data."""

    model: str
    places: tuple[int, ...]  # of each job's first origin in the race
    jobs: tuple[Job, ...]

    def forecast(self) -> list[Record]:
        """A job that fails has its cause in place of each record, and stops no other."""
        found: list[Record] = []
        baton: list[LastDraws] = []
        for job in self.jobs:
            outcome = run(job._replace(baton=baton))
            failed = isinstance(outcome, str)
            found += [{_FAILURE: np.array(outcome)}] * job.origins if failed else outcome  # type: ignore[arg-type]
        return found

    def by_job(self, outcome: Outcome) -> Iterator[Outcome]:
        first = 0
        for job in self.jobs:
            own = outcome if isinstance(outcome, str) else outcome[first : first + job.origins]
            failed = not isinstance(own, str) and _FAILURE in own[0]
            yield str(own[0][_FAILURE]) if failed else own  # type: ignore[index]
            first += job.origins


def relays(jobs: Iterable[tuple[str, int, Job]]) -> Iterator[Relay]:
    """From each model's jobs in the order of time."""
    waiting: dict[str, list[tuple[int, Job]]] = defaultdict(list)
    for name, at, job in jobs:
        own = waiting[name]
        own.append((at, job._replace(follows=own[-1][1].key(0)) if own else job))
        if len(own) == job.entry.relay or not job.entry.hands_on:
            yield Relay(name, *zip(*waiting.pop(name), strict=True))
    for name, own in waiting.items():
        yield Relay(name, *zip(*own, strict=True))
